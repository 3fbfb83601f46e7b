import os
import signal
import sys

import pytest

from monitor.cli.workers import in_parallel
from monitor.errors import InputError, RelmonError


@pytest.mark.parametrize("count", [0, 1, 3, 40])
def test_results_come_in_order_from_a_function_that_cannot_be_pickled(count):
    assert list(in_parallel(lambda n: n + count, range(count))) == list(range(count, 2 * count))


def test_an_error_in_a_worker_reaches_the_command():
    def refuse(number):
        raise InputError(f"no {number}")

    with pytest.raises(InputError, match="no 0"):
        list(in_parallel(refuse, range(9)))


def test_a_killed_worker_is_an_error_and_no_hang(monkeypatch):
    command = os.getpid()

    def die(_):
        assert os.getpid() != command
        os.kill(os.getpid(), signal.SIGKILL)

    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    with pytest.raises(RelmonError, match="worker process was killed"):
        list(in_parallel(die, range(2)))
