"""relmon export."""

import sys
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TextIO

from monitor.cli.options import Command, ConfigOptions, Option, Positional, parsed
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config import Config

_MOST_STEPS = 20_000


@dataclass(frozen=True, kw_only=True)
class ExportOptions(ConfigOptions):
    """The options of `relmon export`."""

    file: Annotated[Path | None, Positional("FILE", "default: print them")] = None
    decisions: Annotated[bool, Option("the decision record instead")] = False
    format: Annotated[
        Literal["jsonl", "csv", "openmetrics"] | None, Option("default: by the name, or jsonl")
    ] = None
    step: Annotated[str, Option("between past states, for openmetrics")] = "1d"
    at: Annotated[str | None, Option("only what bears on the time up to this one", "TIME")] = None

    @property
    def is_csv(self) -> bool:
        if self.format:
            return self.format == "csv"
        return self.file is not None and self.file.suffix.lower() == ".csv"


def export(options: ExportOptions) -> None:
    import orjson

    from monitor.cli.csv_records import DECISION_COLUMNS, EVENT_COLUMNS, write_csv
    from monitor.cli.replay import open_for_reading, parse_at
    from monitor.config import load_config
    from monitor.store import decisions, exports, log
    from monitor.times import parse_day

    config = load_config(options.config)
    read = (
        decisions.as_recorded
        if options.decisions
        else partial(exports.as_sent, zone=config.timezone)
    )
    until = parse_at(config, options.at)
    history = _past_metrics(config, options) if options.format == "openmetrics" else None
    with open_for_reading(config) as database, database.read() as connection, ExitStack() as stack:
        if day := parse_day(options.at, config.timezone):
            until = log.last_moment(connection, day)
        file = stack.enter_context(_new_file(options.file, options)) if options.file else sys.stdout
        if not options.file and hasattr(file, "reconfigure"):
            file.reconfigure(encoding="utf-8")
        if history:
            file.write(history)
        elif options.is_csv:
            columns = DECISION_COLUMNS if options.decisions else EVENT_COLUMNS
            write_csv(file, read(connection, until), columns)
        else:
            file.writelines(
                orjson.dumps(record).decode() + "\n" for record in read(connection, until)
            )


def _new_file(path: Path, options: ExportOptions) -> TextIO:
    try:
        # Excel needs the byte-order mark to know UTF-8.
        return path.open("x", encoding="utf-8-sig" if options.is_csv else "utf-8", newline="")
    except FileExistsError:
        raise InputError(f"{path} already exists; name a new file") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _past_metrics(config: "Config", options: ExportOptions) -> str:
    from monitor.cli.replay import tracked
    from monitor.history.group import GroupHistory
    from monitor.render.backfill import open_metrics
    from monitor.times import SECOND, parse_duration

    step = round(parsed("--step", parse_duration, options.step) * SECOND)
    plant, end = tracked(config, options.at, tests_fits=False)
    histories = (plant.result(name, GroupHistory, end) for name in config.groups)
    start = min((history.counting_from for history in histories), default=end)
    # Prometheus takes no time before 1970.
    times = range(max(start, 0), end + 1, step)
    if not 0 < len(times) <= _MOST_STEPS:
        raise InputError(
            f"--step: gives {len(times):,} points from `since`; 1 to {_MOST_STEPS:,} are possible"
        )
    return open_metrics(map(plant.snapshot, times))


COMMAND = Command("export", "write the events out", ExportOptions, export)
