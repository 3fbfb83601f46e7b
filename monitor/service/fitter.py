"""Fits run in a process of their own, where they hold up neither the feed nor other groups."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from typing import TypeVar

T = TypeVar("T")


class Fitter:
    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None

    def submit(self, job: Callable[[], T]) -> Future[T]:
        try:
            if self._pool:
                return self._pool.submit(job)
        except BrokenExecutor:
            self.close()
        # Not forked: the daemon has threads and open connections.
        self._pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare_worker)
        return self._pool.submit(job)

    def close(self) -> None:
        """A fit under way is dropped, since the log gives it again."""
        if self._pool:
            for worker in multiprocessing.active_children():
                worker.kill()
            self._pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    def leave_with_daemon() -> None:
        if daemon := multiprocessing.parent_process():
            daemon.join()
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(10)
    threading.Thread(target=leave_with_daemon, daemon=True).start()
