"""Each command loads only the libraries that it uses, since people wait for them."""

import subprocess
import sys
from pathlib import Path

import pytest

OF_THE_DAEMON = {"aiohttp", "aiomqtt", "amqtt", "paho", "prometheus_client"}
SELDOM_USED = {"alembic", "jinja2", "matplotlib", "openpyxl", "psycopg", "xlrd"}
HEAVY = {"asyncio", "numpy", "pydantic", "scipy", "sqlalchemy", *OF_THE_DAEMON, *SELDOM_USED}


def loaded_by(command):
    """The packages that a new process imports to run the command."""
    python = [sys.executable, "-X", "importtime", "-m", "monitor"]
    done = subprocess.run([*python, *command.split()], capture_output=True, text=True, check=True)
    packages = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "monitor" in packages
    return packages


@pytest.mark.parametrize("command", ["--help", "--version", "fit --help", "init"])
def test_help_and_init_load_no_library(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert loaded_by(command) & HEAVY == set()


@pytest.mark.parametrize(
    ("command", "also_unused"),
    [
        ("status", set()),
        ("export", set()),
        ("import events.csv", set()),
        ("fit lives.csv --law weibull", {"sqlalchemy"}),
    ],
)
@pytest.mark.slow
def test_work_on_files_loads_nothing_of_the_daemon(command, also_unused, relmon):
    Path("config.toml").write_text('[groups.pumps]\nassets = ["pump-1"]\n')
    Path("events.csv").write_text("asset,time\npump-1,2020-01-05\npump-1,2020-02-07\n")
    Path("lives.csv").write_text("time\n10\n25\n31\n48\n")
    assert relmon("import", "events.csv").status == 0
    assert loaded_by(command) & (OF_THE_DAEMON | SELDOM_USED | also_unused) == set()
