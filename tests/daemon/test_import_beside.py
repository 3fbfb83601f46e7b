"""A daemon goes on working while a large import runs."""

import subprocess

import pytest

from tests.support import importing
from tests.support.daemon import PUMPS
from tests.support.plant import group, instant
from tests.support.programs import eventually

ROWS = 60 * importing.EVENTS


@pytest.mark.slow
def test_live_events_are_stored_and_published_during_an_import(daemon, mosquitto, database_url):
    daemon.configure(mosquitto.url, PUMPS + group(), database=database_url).start()
    lines = "".join(f"{'ab'[n % 2]},{instant(n)}\n" for n in range(ROWS))
    (daemon.folder / "in.csv").write_text(f"asset,time\n{lines}")

    def failures(name):
        return daemon.metric("relmon_group_failures", group=name)

    with subprocess.Popen(importing.command("in.csv"), cwd=daemon.folder) as process:
        eventually(lambda: failures("g"))
        mosquitto.publish({"asset": "pump-1"})
        eventually(lambda: failures("pumps") == 1)
        figures = daemon.status()["groups"]["g"]
        assert figures["failures"] < ROWS
        assert "unfinished_import" in {s["cause"] for s in figures["blind"]["stretches"]}
    assert process.returncode == 0
    eventually(lambda: failures("g") == ROWS)
    stretches = daemon.settled()["groups"]["g"]["blind"]["stretches"]
    assert [stretch["cause"] for stretch in stretches] == ["history"]
    assert "trying again" not in daemon.log
