"""relmon import and relmon export."""

import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import orjson

from monitor.cli.output import note, print_json, print_lines
from monitor.cli.reports import open_for_reading
from monitor.config import load_config
from monitor.errors import InputError
from monitor.events import Arrival, Kind, Subject
from monitor.ingest.decode import Decoder
from monitor.ingest.jsonl import read_lines
from monitor.serve.text import counted
from monitor.service.clock import now
from monitor.store import decisions, log
from monitor.store.database import Database
from monitor.times import LATEST
from monitor.tracking.routing import Router

_REFUSALS_SHOWN = 20
_NO_GROUP = "in no group, and without effect until a group names the asset"
_TOO_EARLY = "before their group's `since`, and not counted; set `since` to count history"


def import_(arguments: Namespace) -> None:
    config = load_config(arguments.config)
    decoder = Decoder(config.timezone, from_file=True)
    items = chain.from_iterable(map(decoder.decode, read_lines(arguments.file, now())))
    chunk = list(islice(items, log.CHUNK))  # A missing file shows before a database is made.
    counts, remarks = Counter(stored=0, duplicate=0, rejected=0), Counter[str]()
    router = Router(config.groups)
    # One transaction, so that an import that fails leaves nothing half done.
    with Database.open(config.database) as database, database.write() as connection:
        first_runs = {e.name: e.time for e in log.own_events(connection) if e.kind is Kind.BEGIN}
        starts = {
            name: first_runs.get(name, LATEST) if group.since is None else group.since
            for name, group in config.groups.items()
        }
        while chunk:
            outcome = log.append(connection, chunk)
            for source, reason, _ in outcome.refused[
                : max(_REFUSALS_SHOWN - counts["rejected"], 0)
            ]:
                note(f"{source.place}: {reason}")
            counts.update(
                stored=len(outcome.stored),
                duplicate=outcome.duplicates,
                rejected=len(outcome.refused),
            )
            remarks.update(_remarks(outcome.stored, starts, router))
            chunk = list(islice(items, log.CHUNK))
    if arguments.json:
        print_json(counts)
    else:
        print_lines([", ".join(f"{number} {outcome}" for outcome, number in counts.items())])
    for remark, number in remarks.items():
        note(f"{counted(number, 'event')} {remark}")
    if counts["rejected"] > _REFUSALS_SHOWN:
        note("`relmon rejected` lists the other refusals")
    if counts["rejected"] and counts.total() == counts["rejected"]:
        raise InputError(
            f"{arguments.file}: nothing could be imported; each line must be one event"
        )


def _remarks(stored: Iterable[Arrival], starts: dict[str, int], router: Router) -> Iterator[str]:
    for event in (arrival.event for arrival in stored):
        if event.kind is Kind.BEGIN and starts.get(event.name) == LATEST:
            starts[event.name] = event.time
        elif event.subject is Subject.ASSET:
            if not (groups := router.groups(event)):
                yield _NO_GROUP
            elif all(event.time < starts[group] for group in groups):
                yield _TOO_EARLY


def export(arguments: Namespace) -> None:
    config = load_config(arguments.config)
    read = decisions.as_recorded if arguments.decisions else log.as_sent
    with open_for_reading(config) as database, database.read() as connection:
        lines = (orjson.dumps(record) + b"\n" for record in read(connection))
        if arguments.file is None:
            sys.stdout.buffer.writelines(lines)
        else:
            _write_new_file(arguments.file, lines)


def _write_new_file(path: Path, lines: Iterable[bytes]) -> None:
    try:
        with path.open("xb") as file:
            file.writelines(lines)
    except FileExistsError:
        raise InputError(f"{path} already exists; name a new file") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
