import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.support.programs import eventually

CHECKOUT = Path(__file__).parents[2]


def launch_demo(daemon, *command):
    daemon.launch(*command, "demo", "--listen", f"127.0.0.1:{daemon.port}")


@pytest.mark.slow
def test_the_demo_shows_an_acceptance_a_rejection_and_an_alert(daemon):
    for name in ("config.toml", "relmon.db"):
        (daemon.folder / name).write_text("mine")
    launch_demo(daemon, sys.executable, "-m", "monitor")
    eventually(lambda: daemon.metric("relmon_test_verdict", group="pumps", verdict="accept"), 60)
    eventually(lambda: daemon.metric("relmon_test_verdict", group="fans", verdict="reject"))
    eventually(lambda: daemon.metric("relmon_spares_alert", part="fan-bearing"))
    eventually(lambda: "fans: Worse than promised: an MTBF of" in daemon.log, 60)
    assert daemon.stop() == 0
    for words in ("SIMULATED", "pumps: accept", "fans: reject", "fan-bearing: ALERT"):
        assert words in daemon.log
    assert {path.name for path in daemon.folder.iterdir()} == {
        "config.toml",
        "relmon.db",
        "relmon.log",
    }
    assert (daemon.folder / "relmon.db").read_text() == "mine"


def committed_copy(folder):
    """A repository of the files as they are now, which the checkout's own history may not hold."""
    shutil.copytree(CHECKOUT, folder, ignore=shutil.ignore_patterns(".git", ".venv", ".*_cache"))
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for step in (["init"], ["add", "--all"], ["commit", "--no-verify", "--message", "Copy"]):
        subprocess.run(["git", *identity, *step], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.packaging
def test_a_wheel_and_a_git_install_run_the_demo_outside_the_checkout(daemon, tmp_path):
    venv.create(tmp_path / "venv", with_pip=True)
    pip, relmon = tmp_path / "venv/bin/pip", tmp_path / "venv/bin/relmon"
    subprocess.run([pip, "wheel", "--quiet", "--no-deps", CHECKOUT], cwd=tmp_path, check=True)
    for source in (*tmp_path.glob("*.whl"), f"git+{committed_copy(tmp_path / 'copy').as_uri()}"):
        subprocess.run([pip, "install", "--quiet", "--no-compile", source], check=True)
        launch_demo(daemon, relmon)
        eventually(lambda: daemon.metric("relmon_group_failures", group="fans"), 90)
        assert daemon.get("/")[0] == daemon.get("/page.css")[0] == 200
        assert daemon.stop() == 0
        subprocess.run([relmon, "init"], cwd=tmp_path, check=True)
        (tmp_path / "config.toml").unlink()
        subprocess.run([pip, "uninstall", "--quiet", "--yes", "reliability-monitor"], check=True)
