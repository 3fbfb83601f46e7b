"""Printing for people and for programs."""

import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from monitor.errors import printable

_QUIET_SECONDS, _REDRAW_SECONDS = 1, 0.25


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2))


def print_lines(lines: Iterable[str]) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding))


def note(text: str) -> None:
    with _line.lock:
        _line.erase()
        print(printable(text), file=sys.stderr)


@contextmanager
def progress(text: str) -> Iterator[Callable[[str], None]]:
    """Shows what long work is doing, and for how long, on one line that is erased at the end.

    The line is on stderr, only if that is a terminal, and only after a second. The function that
    is yielded replaces the text, and costs next to nothing. Inside, print only with `note`.
    """

    def show(new_text: str) -> None:
        nonlocal text
        text = new_text

    if not (sys.stderr and sys.stderr.isatty()):
        yield show
        return
    began, done = time.monotonic(), threading.Event()

    def keep_drawing() -> None:
        done.wait(_QUIET_SECONDS)
        while not done.is_set():
            _line.draw(f"{text} ({int(time.monotonic() - began)} s)")
            done.wait(_REDRAW_SECONDS)

    # A thread, so that the line also moves during one long call.
    drawing = threading.Thread(target=keep_drawing, daemon=True)
    drawing.start()
    try:
        yield show
    finally:
        done.set()
        drawing.join()
        _line.erase()


class _ProgressLine:
    """The last line of the terminal. It needs no control character but the carriage return."""

    def __init__(self) -> None:
        self.lock, self._shown = threading.RLock(), ""

    def draw(self, text: str) -> None:
        # A terminal that has gone is no reason to stop the work.
        with self.lock, suppress(OSError):
            # A line that wrapped could not be erased. A serial line reports no width.
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            if (text := printable(text)[: width - 1]) != self._shown:
                print("\r" + text.ljust(len(self._shown)), end="", file=sys.stderr, flush=True)
                self._shown = text

    def erase(self) -> None:
        with self.lock, suppress(OSError):
            if shown := self._shown:
                self._shown = ""
                print("\r" + " " * len(shown), end="\r", file=sys.stderr, flush=True)


_line = _ProgressLine()
