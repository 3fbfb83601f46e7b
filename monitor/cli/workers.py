"""Independent pieces of one command's work, shared among the processor's cores."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from typing import Any, TypeVar

from monitor.errors import RelmonError

T = TypeVar("T")
R = TypeVar("R")

# Each worker needs memory for a fit of its own.
_MOST_WORKERS = 4
_function: Callable[[Any], Any]


def in_parallel(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """As `map`, in forked processes, which inherit the function and all that it refers to.

    Items and results are pickled. The function must not print or use a database. Only Linux forks
    safely, so elsewhere the work is done in this process.
    """
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1
    if min(cores, len(items)) < 2:
        yield from map(function, items)
        return
    # A few items all start at once, so that no core is left idle while the last one runs.
    workers = len(items) if len(items) <= _MOST_WORKERS else min(cores, _MOST_WORKERS)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _prepare, (function,))
    try:
        yield from pool.map(_work, items)
    except BrokenExecutor:
        raise RelmonError("a worker process was killed, perhaps for lack of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare(function: Callable[[Any], Any]) -> None:
    global _function
    _function = function
    # The thread that draws progress may have held this stream's lock at the fork.
    sys.stderr = None
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_leave_with_command, daemon=True).start()


def _leave_with_command() -> None:
    if command := multiprocessing.parent_process():
        command.join()
        os._exit(0)


def _work(item: Any) -> Any:
    return _function(item)
