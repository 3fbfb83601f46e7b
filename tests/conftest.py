import json
import os
from typing import NamedTuple

import pytest
from hypothesis import settings

from monitor.analyses import rates
from monitor.cli import main
from monitor.history import boundaries, columns
from monitor.store import reading
from monitor.timers import SCALE_VARIABLE
from tests.support.daemon import Daemon
from tests.support.fork_server import ForkServer
from tests.support.programs import Mosquitto, Postgres

pytest_plugins = ["pytester", "tests.support.completeness"]

# The shortest time-out is then over a second, which a busy machine still keeps.
SHORT_TIMERS = 0.25

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


@pytest.fixture
def broker(tmp_path):
    """Not yet started, so that a test can add settings."""
    mosquitto = Mosquitto(tmp_path)
    yield mosquitto
    mosquitto.kill()


@pytest.fixture
def mosquitto(broker):
    return broker.start()


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request):
    if request.param == "sqlite":
        return "sqlite:///relmon.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture(scope="session")
def fork_server():
    with ForkServer() as server:
        yield server


@pytest.fixture
def timer_scale(request):
    """The share of their usual length that the daemon's timers have in this test."""
    if request.node.get_closest_marker("as_installed"):
        return 1
    return float(os.environ.get(SCALE_VARIABLE) or SHORT_TIMERS)


@pytest.fixture
def daemons(request, tmp_path, timer_scale):
    """Makes daemons. The first has the test's folder, and each of the others one inside it."""
    made, server = [], None
    if not request.node.get_closest_marker("as_installed"):
        server = request.getfixturevalue("fork_server")

    def make():
        made.append(Daemon(tmp_path / str(len(made) or ""), timer_scale, server))
        return made[-1]

    yield make
    for process in made:
        process.kill()
        print(process.log)


@pytest.fixture
def daemon(daemons):
    return daemons()


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def lines(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def relmon(tmp_path, monkeypatch, capsys):
    """Runs a command in the test's folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        return Result(main([str(argument) for argument in arguments]), *capsys.readouterr())

    return run


@pytest.fixture
def short_memory(monkeypatch):
    """Makes a few hundred events go through the chunks and blocks that are meant for millions."""
    monkeypatch.setattr(columns, "SMALLEST_CHUNK", 2)
    monkeypatch.setattr(columns, "LARGEST_CHUNK", 30)
    monkeypatch.setattr(boundaries, "SMALLEST_BLOCK", 3)
    monkeypatch.setattr(boundaries, "LARGEST_BLOCK", 40)
    monkeypatch.setattr(rates, "MOST_MILESTONES", 25)
    monkeypatch.setattr(reading, "CHUNK", 50)


@pytest.fixture(params=["usual", "short"])
def either_memory(request):
    if request.param == "short":
        request.getfixturevalue("short_memory")
