"""The line of progress, as a terminal shows it."""

import os
import pty
import select
import sys
import termios
import time

import pytest

from monitor.cli import output
from monitor.cli.output import note, progress


class Terminal:
    """A pseudo-terminal of 40 columns, and what has been written to it."""

    def __init__(self):
        self._reading, writing = pty.openpty()
        termios.tcsetwinsize(writing, (24, 40))
        self.stream, self.written = os.fdopen(writing, "w"), ""

    def read_until(self, text):
        while text not in self.written:
            assert select.select([self._reading], [], [], 30)[0], f"{text!r} never came"
            self.written += os.read(self._reading, 1000).decode()

    def screen(self):
        """The lines that a person sees, once everything has arrived."""
        print("\a", end="", file=self.stream, flush=True)
        self.read_until("\a")
        self.written = self.written.replace("\a", "")
        lines = []
        for written in self.written.split("\n"):
            line = ""
            for overwriting in written.split("\r"):
                line = overwriting + line[len(overwriting) :]
            lines.append(line.rstrip())
        return lines

    def close(self):
        self.stream.close()
        os.close(self._reading)


@pytest.fixture
def terminal():
    opened = Terminal()
    yield opened
    opened.close()


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(output, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(output, "_REDRAW_SECONDS", 0.005)


def test_progress_appears_after_a_second_and_leaves_nothing(terminal, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal.stream)
    began = time.monotonic()
    with progress("reading the whole log") as show:
        terminal.read_until("reading the whole log (")
        assert time.monotonic() - began >= 1
        show("fitting")
        terminal.read_until("fitting (")
        (line,) = terminal.screen()
        assert line.startswith("fitting (")
        assert line.endswith(" s)")
        assert line.count("(") == 1
    assert terminal.screen() == [""]


def test_quick_work_shows_no_progress(terminal, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal.stream)
    monkeypatch.setattr(output, "_QUIET_SECONDS", 600)
    with progress("reading") as show:
        show("fitting")
    terminal.screen()
    assert terminal.written == ""


@pytest.mark.usefixtures("at_once")
def test_a_note_or_an_error_has_a_line_to_itself(terminal, monkeypatch):
    def work():
        with progress("importing a long file"):
            terminal.read_until("importing")
            note("row 2: bad")
            terminal.read_until("bad\r\n\rimporting")
            raise KeyboardInterrupt

    monkeypatch.setattr(sys, "stderr", terminal.stream)
    with pytest.raises(KeyboardInterrupt):
        work()
    assert terminal.screen() == ["row 2: bad", ""]


@pytest.mark.usefixtures("at_once")
def test_progress_neither_wraps_nor_steers_the_terminal(terminal, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal.stream)
    with progress("\x1b[2J\n" + "x" * 100):
        terminal.read_until("xxx")
        assert terminal.screen() == ["\\x1b[2J\\n" + "x" * 30]


@pytest.mark.usefixtures("at_once")
def test_a_pipe_or_a_file_gets_no_progress(capfd):
    with progress("reading") as show:
        show("fitting")
        time.sleep(0.05)
    assert capfd.readouterr() == ("", "")
