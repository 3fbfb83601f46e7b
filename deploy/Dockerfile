FROM python:3.11-slim
COPY pyproject.toml README.md config.example.toml /source/
COPY migrations /source/migrations
COPY monitor /source/monitor
RUN pip install --no-cache-dir /source \
    && useradd --system --uid 10001 --create-home --home-dir /var/lib/relmon relmon
USER 10001
WORKDIR /var/lib/relmon
EXPOSE 9788
HEALTHCHECK CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:9788/-/healthy')"]
ENTRYPOINT ["relmon"]
CMD ["run", "-c", "/etc/relmon/config.toml"]
