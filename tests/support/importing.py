"""`relmon import` with transactions of a few rows, so that a small file counts as a large one."""

import itertools
import os
import signal
import sys

import pytest

from monitor.cli import main
from monitor.importing import storing
from monitor.importing.accounting import batches
from monitor.inputs.files import row_events, wanted_rows
from monitor.store import log

EVENTS = 40


def use_small_transactions(monkeypatch, events=EVENTS):
    for module, name in (
        (storing, "ONE_TRANSACTION"),
        (storing, "LARGEST_TRANSACTION"),
        (row_events, "PIECE"),
        (wanted_rows, "ROWS_AT_ONCE"),
        (log, "CHUNK"),
        (batches, "BATCH"),
    ):
        monkeypatch.setattr(module, name, events)


def stop_in_transaction(monkeypatch, number, stop):
    """Calls `stop` when that transaction has written its rows, and has not committed."""
    append, count = storing.ImportWriter._append, itertools.count(1)

    def append_and_stop(*arguments):
        has_stored = append(*arguments)
        if next(count) == number:
            stop()
        return has_stored

    monkeypatch.setattr(storing.ImportWriter, "_append", append_and_stop)


def command(*arguments, killed_in=0):
    """The command line of such an import as a process, which may get SIGKILL in a transaction."""
    return [sys.executable, "-P", __file__, str(killed_in), *arguments]


if __name__ == "__main__":
    patch = pytest.MonkeyPatch()
    use_small_transactions(patch)
    stop_in_transaction(patch, int(sys.argv[1]), lambda: os.kill(os.getpid(), signal.SIGKILL))
    sys.exit(main(["import", *sys.argv[2:]]))
