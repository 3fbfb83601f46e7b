"""Starts `python -m monitor` without the second of processor time that its libraries take to load.

A server loads the libraries once, and forks for each start. The child imports relmon itself afresh,
in its own folder and environment, and signals and exit statuses work as for any process.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import subprocess
import sys
import threading
import time

LIBRARIES = (
    *("aiohttp.web", "aiomqtt", "alembic.command", "filelock", "jinja2", "jmespath", "orjson"),
    *("prometheus_client", "psycopg", "pydantic.main", "pydantic.fields", "pydantic.types"),
    *("scipy.optimize", "scipy.special", "sqlalchemy.dialects.postgresql"),
)


class ForkServer:
    def __enter__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        # -P keeps this folder's modules from hiding any library.
        self._server = subprocess.Popen([sys.executable, "-P", __file__], **pipes)
        self._lock = threading.Lock()
        return self

    def __exit__(self, *_):
        self._server.communicate()

    def start(self, arguments, folder, environment, log):
        return ForkedProcess(self, self.ask("start", arguments, str(folder), environment, str(log)))

    def ask(self, *request):
        with self._lock:
            print(json.dumps(request), file=self._server.stdin, flush=True)
            return json.loads(self._server.stdout.readline())


class ForkedProcess:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, server, pid):
        self._server, self.pid, self.returncode = server, pid, None

    def poll(self):
        if self.returncode is None:
            self.returncode = self._server.ask("poll", self.pid)
        return self.returncode

    def wait(self, timeout=None):
        began = time.monotonic()
        while self.poll() is None:
            if timeout is not None and time.monotonic() - began > timeout:
                raise subprocess.TimeoutExpired("relmon", timeout)
            time.sleep(0.01)
        return self.returncode

    def send_signal(self, number):
        # Until a poll has collected its status, no other process can have its id.
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def serve():
    """Answers requests until the tests end. Only a child returns, with what it is to run."""
    while line := sys.stdin.readline():
        verb, *details = json.loads(line)
        if verb == "poll":
            has_ended, status = os.waitpid(*details, os.WNOHANG)
            answer = os.waitstatus_to_exitcode(status) if has_ended else None
        elif (answer := os.fork()) == 0:
            return details
        print(json.dumps(answer), flush=True)
    sys.exit()


def run_relmon(arguments, folder, environment, log):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stream in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
    sys.argv[1:] = arguments
    runpy.run_module("monitor", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    for library in LIBRARIES:
        importlib.import_module(library)
    gc.freeze()  # Or each child would copy these pages when it collects garbage.
    run_relmon(*serve())
