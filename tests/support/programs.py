"""Real servers on loopback, started by the tests themselves."""

import itertools
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import paho.mqtt.publish
import paho.mqtt.subscribe
import psutil
import psycopg
import pytest

_IS_ROOT = os.geteuid() == 0
# Below the range that the kernel hands to outgoing connections, and apart for each worker.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
_PORTS = itertools.count(11_000 + _WORKER % 10 * 2000 + random.randrange(1200))


def free_port():
    for port in _PORTS:
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return port
    raise AssertionError


def program(name, package):
    folders = [os.environ["PATH"], "/usr/sbin", *Path("/usr/lib/postgresql").glob("*/bin")]
    found = shutil.which(name, path=os.pathsep.join(map(str, folders)))
    return found or pytest.skip(f"{name} is missing: install the Debian package {package}")


def eventually(condition, seconds=120):
    """The first true value of `condition`. The limit is only there to end a failing test."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.03)
    return value


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    port: int

    @property
    def url(self):
        return f"mqtt://127.0.0.1:{self.port}"

    def publish(self, *messages, topic="relmon/events/test", qos=1, retain=False, **options):
        payloads = (m if isinstance(m, bytes) else json.dumps(m) for m in messages)
        paho.mqtt.publish.multiple(
            [(topic, payload, qos, retain) for payload in payloads],
            hostname="127.0.0.1",
            port=self.port,
            **options,
        )


class Mosquitto(Broker):
    def __init__(self, folder):
        self._program = program("mosquitto", "mosquitto")
        self.folder, self.port, self.process = folder, free_port(), None
        self.settings = ["allow_anonymous true"]

    def start(self, settings=None):
        """With the tests' usual settings, unless given others."""
        path = self.folder / "mosquitto.conf"
        usual = [
            "max_queued_messages 0",
            "persistence true",
            "sys_interval 1",
            f"persistence_location {self.folder}/",
            f"listener {self.port} 127.0.0.1",
            *self.settings,
        ]
        path.write_text("user root\n" * _IS_ROOT + (settings or "\n".join(usual)) + "\n")
        self.process = subprocess.Popen([self._program, "-c", path], stderr=subprocess.DEVNULL)
        eventually(lambda: is_listening(self.port))
        return self

    def add_user(self, name, password):
        path = self.folder / "passwords"
        tool = program("mosquitto_passwd", "mosquitto")
        subprocess.run([tool, "-c", "-b", path, name, password], check=True)
        self.settings = ["allow_anonymous false", f"password_file {path}"]

    def allow(self, *rules):
        """Sets the access rules, of a running broker too."""
        path = self.folder / "acl"
        path.write_text("".join(f"{rule}\n" for rule in rules))
        if self.process:
            self.process.send_signal(signal.SIGHUP)
        else:
            self.settings.append(f"acl_file {path}")
        return self

    def stop(self):
        """Saves the sessions, which `kill` does not."""
        self.process.terminate()
        self.process.wait()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def statistic(self, name):
        where = {"hostname": "127.0.0.1", "port": self.port}
        return int(paho.mqtt.subscribe.simple(f"$SYS/broker/{name}", **where).payload)

    def unacknowledged(self):
        """Messages that the broker holds for delivery, by its own count a moment from now."""
        time.sleep(2.5)
        return self.statistic("store/messages/count") - self.statistic("retained messages/count")


class Postgres:
    password = "pg-s3cret"

    def __enter__(self):
        initdb = Path(program("initdb", "postgresql"))
        self._server, self.port = initdb.with_name("postgres"), free_port()
        self._names = (f"test{number}" for number in itertools.count())
        # PostgreSQL refuses to run as root, and pytest's folders are closed to other users.
        self._folder = Path(tempfile.mkdtemp(prefix="relmon-postgres-"))
        self._options = {"cwd": self._folder, "user": "nobody" if _IS_ROOT else None}
        (self._folder / "password").write_text(self.password)
        if _IS_ROOT:
            shutil.chown(self._folder, "nobody")
        flags = "-D data -U relmon -A scram-sha-256 --pwfile password -E UTF8 --no-locale --no-sync"
        subprocess.run([initdb, *flags.split()], check=True, capture_output=True, **self._options)
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        command = [self._server, "-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        command.append("-F")  # No test cuts the power, so none needs to wait for the disk.
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._options)
        eventually(self._answers)

    def stop(self):
        self._process.send_signal(signal.SIGINT)
        self._process.wait()

    @contextmanager
    def frozen(self):
        server = psutil.Process(self._process.pid)
        server.suspend()
        family = [server, *server.children()]
        try:
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.suspend()
            yield
        finally:
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.resume()

    def url(self, name):
        return f"postgresql://relmon:{self.password}@127.0.0.1:{self.port}/{name}"

    def new_database(self, options=""):
        name = next(self._names)
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def _answers(self):
        try:
            psycopg.connect(self.url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True
