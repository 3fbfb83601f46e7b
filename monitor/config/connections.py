"""The broker, the database and the HTTP listener. No message here repeats a URL."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, NamedTuple, Self
from urllib.parse import unquote, urlsplit

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    SecretStr,
    ValidationInfo,
    model_validator,
)

from monitor.config.table import ExistingFile, KeyedError, Name, Secret, Table, context_of, reveal
from monitor.config.topics import disjoint, includes

_ESCAPE_HINT = "percent-encode any @ : / ? # in a password, or give it as `password`"
_USUAL_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}


class Endpoint(NamedTuple):
    """A host and a TCP port."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @classmethod
    def parse(cls, text: object) -> Self:
        host, _, port = str(text).rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 65536):
            raise ValueError('must be a host and a port from 1 to 65535, as in "127.0.0.1:9788"')
        return cls(host.strip("[]"), int(port))


Listen = Annotated[Endpoint, PlainValidator(Endpoint.parse)]


@dataclass(frozen=True, slots=True)
class BrokerUrl:
    """An MQTT broker's URL, taken apart: where it is, how to reach it and whom to log in as."""

    endpoint: Endpoint
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    websocket_path: str | None = field(default=None, repr=False)
    """With its query, which may hold a token. None for plain MQTT."""


def _broker_url(value: object, info: ValidationInfo) -> BrokerUrl:
    text = reveal(value, info)
    problem = ValueError(
        f"must look like mqtt://host:1883, mqtts://host:8883 or wss://host/mqtt; {_ESCAPE_HINT}"
    )
    try:
        url = urlsplit(text)
        port = url.port
        (url.hostname or "").encode("idna")
    except ValueError:
        raise problem from None
    path = (url.path or "/") + (url.query and f"?{url.query}")
    is_websocket = url.scheme in ("ws", "wss")
    # An @ after the host is the rest of a password that was cut at a slash.
    is_path_wrong = "@" in path or " " in path if is_websocket else path.strip("/")
    if url.scheme not in _USUAL_PORTS or not url.hostname or is_path_wrong or url.fragment:
        raise problem
    return BrokerUrl(
        Endpoint(url.hostname, port or _USUAL_PORTS[url.scheme]),
        url.scheme in ("mqtts", "wss"),
        url.username and unquote(url.username),
        url.password and unquote(url.password),
        path if is_websocket else None,
    )


Filters = Annotated[list[str], Field(min_length=1), AfterValidator(disjoint)]


class MqttConfig(Table):
    """The `[mqtt]` table: the broker, the topics, and what relmon may assume of them."""

    url: Annotated[BrokerUrl, PlainValidator(_broker_url)] | None = None
    listen: Listen = Endpoint("127.0.0.1", 1883)
    topics: Filters = Field(default=["relmon/events/#"])
    operator_topics: Filters | None = None
    client_id: Name = "relmon"
    probe: bool = True
    publishers_buffer: bool = False
    username: Secret | None = None
    password: Secret | None = None
    ca_file: ExistingFile | None = None
    cert_file: ExistingFile | None = None
    key_file: ExistingFile | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("ca_file", "cert_file", "key_file"):
            if getattr(self, key) and not self.broker.tls:
                raise KeyedError(key, problem="needs a url that starts with mqtts:// or wss://")
        for key in ("username", "password"):
            if getattr(self, key) and self.url is None:
                raise KeyedError(key, problem="needs a url: the embedded broker has no accounts")
        if self.key_file and not self.cert_file:
            raise KeyedError("key_file", problem="needs cert_file")
        if self.broker.password and not self.broker.username:
            raise KeyedError("password", problem="needs a username")
        if not all(any(includes(w, f) for w in self.topics) for f in self.operator_topics or ()):
            problem = "must lie within mqtt.topics, or relmon would not hear them"
            raise KeyedError("operator_topics", problem=problem)
        return self

    @property
    def broker(self) -> BrokerUrl:
        """Where to connect and as whom, whether the broker is embedded or not."""
        if self.url is None:
            any_address = {"0.0.0.0": "127.0.0.1", "::": "::1"}
            host = any_address.get(self.listen.host, self.listen.host)
            return BrokerUrl(Endpoint(host, self.listen.port))
        return BrokerUrl(
            self.url.endpoint,
            self.url.tls,
            self.username.get_secret_value() if self.username else self.url.username,
            self.password.get_secret_value() if self.password else self.url.password,
            self.url.websocket_path,
        )


def _database_url(value: object, info: ValidationInfo) -> Path | SecretStr:
    text = reveal(value, info)
    scheme, _, rest = text.partition("://")
    if scheme == "sqlite" and rest.startswith("/") and rest not in ("/", "/:memory:"):
        return context_of(info).folder / rest[1:]
    if scheme not in ("postgresql", "postgres", "postgresql+psycopg"):
        raise ValueError("must look like sqlite:///relmon.db or postgresql://user@host/name")
    problem = ValueError(f"must look like postgresql://user@host:5432/name; {_ESCAPE_HINT}")
    try:
        url = urlsplit(text)
    except ValueError:
        raise problem from None
    port = url.netloc.rpartition("@")[2].rpartition("]")[2].partition(":")[2]
    if url.netloc.count("@") > 1 or "@" in url.path + url.fragment or not (port or "0").isdecimal():
        raise problem
    return SecretStr(f"postgresql+psycopg://{rest}")


class DatabaseConfig(Table):
    """The `[database]` table: where the log is kept."""

    url: Annotated[Path | SecretStr, PlainValidator(_database_url)] = Field(
        default="sqlite:///relmon.db", validate_default=True
    )
    """The SQLite file, or the PostgreSQL URL."""
    password: Secret | None = None

    @property
    def file(self) -> Path | None:
        return self.url if isinstance(self.url, Path) else None


class HttpConfig(Table):
    """The `[http]` table: where the metrics, the API and the page are served, and to whom."""

    listen: Listen = Endpoint("127.0.0.1", 9788)
    cert_file: ExistingFile | None = None
    key_file: ExistingFile | None = None
    token: Secret | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.key_file and not self.cert_file:
            raise KeyedError("key_file", problem="needs cert_file")
        if self.token is not None and not self.token.get_secret_value().strip():
            raise KeyedError("token", problem="must not be empty")
        return self
