"""`relmon run` as a process of its own."""

import json
import os
import subprocess
import sys
import time
import urllib.error
import urllib.request
from datetime import datetime

from prometheus_client.parser import text_string_to_metric_families

from monitor.timers import SCALE_VARIABLE
from tests.support.programs import eventually, free_port

PUMPS = """
[groups.pumps]
assets = ["pump-{1..4}"]
test = { h0 = { mtbf = "2000h" }, h1 = { ratio = 2 } }
"""
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


class Daemon:
    """One daemon with its folder. By default it starts and waits as an installed one does."""

    def __init__(self, folder, timer_scale=1, fork_server=None):
        folder.mkdir(exist_ok=True)
        self.folder, self.port, self.process = folder, free_port(), None
        self.environment, self.timer_scale, self._fork_server = {}, timer_scale, fork_server

    def configure(self, url, plant=PUMPS, *, mqtt="", http="", database="sqlite:///relmon.db"):
        (self.folder / "config.toml").write_text(
            "[mqtt]\n"
            + (f'url = "{url}"\n' if url else "")
            + f'{mqtt}\n[database]\nurl = "{database}"\n'
            + f'[http]\nlisten = "127.0.0.1:{self.port}"\n{http}\n{plant}'
        )
        return self

    def launch(self, *command):
        """Runs any command in the daemon's place, or else `relmon run`."""
        if not command:
            return self.run()
        with (self.folder / "relmon.log").open("ab") as log:
            self.process = subprocess.Popen(
                command, cwd=self.folder, stdout=log, stderr=log, env=self._whole_environment()
            )
        return self

    def run(self, *options):
        # Some variables, such as LD_PRELOAD, only act on a new program.
        if self._fork_server is None or self.environment:
            return self.launch(sys.executable, "-m", "monitor", "run", *options)
        log = self.folder / "relmon.log"
        log.touch()
        self.process = self._fork_server.start(
            ["run", *options], self.folder, self._whole_environment(), log
        )
        return self

    def _whole_environment(self):
        return os.environ | {SCALE_VARIABLE: str(self.timer_scale)} | self.environment

    def start(self, *options):
        return self.run(*options).ready()

    def ready(self):
        eventually(lambda: self.get("/-/ready")[0] == 200)
        return self

    def stop(self):
        self.process.terminate()
        return self.exit_status()

    def exit_status(self):
        return self.process.wait(timeout=40)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    @property
    def log(self):
        return (self.folder / "relmon.log").read_text() if self.process else ""

    def get(self, route):
        assert self.process.poll() is None, self.log
        try:
            with _DIRECT.open(f"http://127.0.0.1:{self.port}{route}", timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def metric(self, name, **labels):
        # Parsing every line would cost more than the daemon spends while a test waits for it.
        lines = [line for line in self.get("/metrics")[1].split("\n") if line.startswith(name)]
        families = text_string_to_metric_families("\n".join(lines))
        samples = (sample for family in families for sample in family.samples)
        return next((s.value for s in samples if (s.name, s.labels) == (name, labels)), None)

    def events(self, outcome):
        return self.metric("relmon_events_total", outcome=outcome) or 0

    def status(self):
        return json.loads(self.get("/api/v1/status")[1])

    def settled(self):
        """The status, once it covers everything published before this call."""
        now = time.time()
        eventually(lambda: (self.metric("relmon_evaluation_timestamp_seconds") or 0) >= now)
        eventually(lambda: self.metric("relmon_forecast_lag_seconds") == 0)
        return self.status()
