"""Fits run in processes of their own, where they hold up neither the feed nor other groups."""

import asyncio
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from functools import partial
from typing import TypeVar

T = TypeVar("T")

_MOST_PROCESSES = 3
# Fits take turns in one process. One that runs for longer keeps it, and the rest get another.
_TURN_SECONDS = 10
_LONGEST_MINUTES = 30
_IDLE_SECONDS = 60


class WorkerError(Exception):
    """A fit gave no result, because its process ended or the daemon is stopping."""


class FitPool:
    """The processes that run fits.

    Make it on the event loop. `submit` may be called from any thread.
    """

    def __init__(self, on_finish: Callable[[], None]) -> None:
        self._on_finish, self._loop = on_finish, asyncio.get_running_loop()
        self._turn, self._room = asyncio.Lock(), asyncio.Semaphore(_MOST_PROCESSES)
        self._idle: tuple[ProcessPoolExecutor, asyncio.TimerHandle] | None = None
        self._is_closed = False

    def submit(self, job: Callable[[], T]) -> Future[T]:
        future = asyncio.run_coroutine_threadsafe(self._run(job), self._loop)
        future.add_done_callback(lambda _: self._on_finish())
        return future

    def close(self) -> None:
        """A fit under way is dropped, since the log gives it again."""
        self._is_closed = True
        self._rest()
        for worker in multiprocessing.active_children():
            worker.kill()

    async def _run(self, job: Callable[[], T]) -> T:
        async with self._room:
            async with self._turn:
                if self._is_closed:
                    raise WorkerError("relmon is stopping")
                pool, running = self._start(partial(_within_limit, job))
                await asyncio.wait([running], timeout=_TURN_SECONDS)
                if is_reused := running.done() and not (running.exception() or self._is_closed):
                    self._idle = pool, self._loop.call_later(_IDLE_SECONDS, self._rest)
            try:
                return await running
            except BrokenExecutor:
                raise WorkerError(
                    f"its process was killed, or ran for over {_LONGEST_MINUTES} minutes"
                ) from None
            finally:
                if not is_reused:
                    pool.shutdown(wait=False)

    def _start(self, job: Callable[[], T]) -> tuple[ProcessPoolExecutor, asyncio.Future[T]]:
        if self._idle:
            (pool, timer), self._idle = self._idle, None
            timer.cancel()
            try:
                return pool, self._loop.run_in_executor(pool, job)
            except BrokenExecutor:
                pool.shutdown(wait=False)
        # Not forked: the daemon has threads and open connections.
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _prepare_worker)
        return pool, self._loop.run_in_executor(pool, job)

    def _rest(self) -> None:
        """Fits are rare in a quiet plant, and the process holds memory."""
        if self._idle:
            (pool, timer), self._idle = self._idle, None
            timer.cancel()
            pool.shutdown(wait=False)


def _within_limit(job: Callable[[], T]) -> T:
    limit = threading.Timer(_LONGEST_MINUTES * 60, os._exit, [1])
    limit.start()
    try:
        return job()
    finally:
        limit.cancel()


def _prepare_worker() -> None:
    def leave_with_daemon() -> None:
        if daemon := multiprocessing.parent_process():
            daemon.join()
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(10)
    threading.Thread(target=leave_with_daemon, daemon=True).start()
