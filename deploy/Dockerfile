FROM python:3.11-slim
COPY requirements/image.txt /source/
RUN pip install --no-cache-dir --require-hashes --requirement /source/image.txt
COPY pyproject.toml README.md config.example.toml /source/
COPY migrations /source/migrations
COPY monitor /source/monitor
RUN pip install --no-cache-dir --no-deps --no-build-isolation /source \
    && useradd --system --uid 10001 --create-home --home-dir /var/lib/relmon relmon \
    && ln -s /etc/relmon/config.toml /var/lib/relmon/config.toml
USER 10001
WORKDIR /var/lib/relmon
EXPOSE 9788
HEALTHCHECK CMD ["python", "-c", "import socket; socket.create_connection(('127.0.0.1', 9788), 5)"]
ENTRYPOINT ["relmon"]
CMD ["run"]
