"""relmon imports."""

import shlex
from collections.abc import Iterator
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

from monitor.cli.options import Command, ReportOptions, as_arguments
from monitor.cli.output import print_json, print_lines

if TYPE_CHECKING:
    from monitor.store.imports import ImportEntry

_STATES = {
    "stands": "",
    "unfinished": "STOPPED: run its command again to complete it, or undo it",
    "undone": "undone",
    "partly undone": "PARTLY UNDONE: run `relmon import --undo {number}` again",
}


def imports(options: ReportOptions) -> None:
    from monitor.cli.replay import open_for_reading
    from monitor.config import load_config
    from monitor.store.imports import entries

    config = load_config(options.config)
    with open_for_reading(config) as database, database.read() as connection:
        found = entries(connection)
    if options.json:
        print_json(list(map(_document, found)))
    elif found:
        print_lines(line for entry in found for line in _lines(entry, config.timezone))
    else:
        print_lines(["There is no numbered import."])


def _state(entry: "ImportEntry") -> str:
    if entry.stands:
        return "stands" if entry.is_finished else "unfinished"
    return "undone" if entry.is_finished else "partly undone"


def _document(entry: "ImportEntry") -> dict[str, Any]:
    from monitor.times import format_instant

    return {
        "number": entry.number,
        "time": format_instant(entry.time),
        "file": entry.file,
        "sha256": entry.digest,
        "options": as_arguments(entry.options),
        **entry.counts,
        "state": _state(entry),
        "undone": None if entry.undone is None else format_instant(entry.undone),
    }


def _lines(entry: "ImportEntry", zone: tzinfo) -> Iterator[str]:
    from monitor.times import local_time

    command = shlex.join([entry.file, *as_arguments(entry.options)])
    yield f"{entry.number:>3}  {local_time(entry.time, zone)}  {command}"
    state = _STATES[_state(entry)].format(number=entry.number)
    if state == "undone" and entry.undone is not None:
        state += f" {local_time(entry.undone, zone)}"
    counts = ", ".join(f"{number} {outcome}" for outcome, number in entry.counts.items())
    yield "     " + "; ".join(filter(None, (counts, state)))


COMMAND = Command("imports", "list the imports, with their numbers", ReportOptions, imports)
