"""The CPU time and memory of a process, apart from those of its children."""

import re
from pathlib import Path
from typing import NamedTuple

import psutil


class Usage(NamedTuple):
    own: float
    children: float


def cpu_seconds(pid: int) -> Usage:
    process = psutil.Process(pid)
    spent = process.cpu_times()
    living = sum(sum(child.cpu_times()[:2]) for child in process.children())
    return Usage(spent.user + spent.system, spent.children_user + spent.children_system + living)


def cpu_since(pid: int, before: Usage) -> Usage:
    after = cpu_seconds(pid)
    return Usage(after.own - before.own, after.children - before.children)


def megabytes(pid: int) -> Usage:
    process = psutil.Process(pid)
    children = sum(child.memory_info().rss for child in process.children())
    return Usage(process.memory_info().rss / 1e6, children / 1e6)


def peak_megabytes(pid: int) -> float:
    # psutil has no peak on Linux, and sampling would miss a short one.
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0
