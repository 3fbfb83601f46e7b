"""relmon init --from: reads the file as its options say, and words what the user is to do next."""

import os
import shlex
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitor.cli.event_tables import reading_options
from monitor.cli.options import as_arguments, given
from monitor.cli.output import note, progress
from monitor.config import parse_config
from monitor.config.register import RegisterConfig
from monitor.daemon.clock import now
from monitor.errors import InputError
from monitor.inputs.files.jsonl import file_events, holds_events
from monitor.inputs.files.obvious import SheetSample
from monitor.inputs.files.rows import row_readers
from monitor.starting.draft import ConfigDraft, config_text
from monitor.starting.from_log import draft_from_log
from monitor.starting.from_register import draft_from_register, is_register
from monitor.starting.log_survey import LogSurvey
from monitor.store.moving import is_database
from monitor.tables import read_sheets
from monitor.times import date_of
from monitor.words import counted

if TYPE_CHECKING:
    from monitor.cli.init import InitOptions

_GROUPS_SHOWN = 30
_NO_ZONE = (
    "timezone: times without an offset are taken as UTC. If they are local, set the zone, such as "
    '"Europe/Berlin", before you import'
)
_NO_TEST = "test: nothing is tested until you fill in a promised MTBF, at the end of the file"


def drafted(options: "InitOptions", file: Path, example: str) -> tuple[str, list[str]]:
    """The text of the configuration, and the lines that report it."""
    if is_database(file):
        raise InputError(f"--from: {file} is a database; give what `relmon export` writes of it")
    with progress(f"reading {file.name}"):
        draft = _read(options, file)
    checks = [*draft.checks, *[_NO_ZONE] * (not options.times.timezone), _NO_TEST]
    draft = replace(draft, checks=checks)
    text = config_text(draft, file.name, example)
    parse_config(text, options.config)  # Nothing is written that `relmon check` would refuse.
    return text, list(_report(options, file, draft))


def _read(options: "InitOptions", file: Path) -> ConfigDraft:
    columns, values = reading_options(options.columns, options.times, options.table, UTC)
    zone, layout, received = values.calendar.zone, options.table.layout(), now()
    survey = LogSurvey(options.group)
    if not options.register and holds_events(file, layout.encoding, columns, values.where):
        survey.add_events(partial(file_events, file, layout.encoding, zone, received, _unsaid))
        return draft_from_log(survey, str(file), options.group, zone)
    sheets = read_sheets(file, layout, columns.columns)
    keys, unfit = _register_keys(options, file)
    if options.register and unfit:
        raise InputError(f"{as_arguments({unfit[0]: True})[0]}: does not apply to a register")
    if not (options.register or given(options.columns)) and SheetSample(sheets[0]).lists_stock():
        raise InputError(
            f"{sheets[0].place}: seems to list spare parts, which `relmon import` takes once there "
            "is a configuration; start from a log of failures or a register, or give --asset COL"
        )
    if options.register or (not unfit and is_register(sheets[0], columns.time)):
        try:
            return draft_from_register(file, keys, options.group, zone, received, note)
        except InputError as error:
            hint = ". Its headings are those of a register; if it is a log, give --time COL"
            raise InputError(f"{error}{hint * (not options.register)}") from None
    for sheet, reader in zip(sheets, row_readers(sheets, columns, values, received), strict=True):
        for line in reader.columns.describe():
            note(line)
        survey.add_table(sheet, reader, values.where)
        for line in reader.notes():
            note(line)
    return draft_from_log(survey, str(file), options.group, zone)


def _unsaid(_: str) -> None:
    """The import says it."""


def _register_keys(options: "InitOptions", file: Path) -> tuple[dict[str, Any], list[str]]:
    """The options as keys of `register`, and the names of those that only a log can have."""
    values = _reading(options)
    folder = options.config.absolute().parent.resolve()
    path = (
        file if file.is_absolute() else os.path.relpath(file.parent.resolve() / file.name, folder)
    )
    keys: dict[str, Any] = {"file": str(path)}
    if "asset" in values:
        keys["name"] = values.pop("asset")
    if values.pop("ignore", None):
        keys["installed"] = False
    for flag, key in (("time", "installed"), ("sheet", "sheet")):
        if len(values.get(flag, ())) == 1:
            (keys[key],) = values.pop(flag)
    if "separator" in values:
        values["separator"] = options.table.layout().separator
    for name in values.keys() & {"multiline", "swapped_dates"}:
        values[name] = values[name] == "yes"
    unfit = [name for name in values if name == "sheet" or name not in RegisterConfig.model_fields]
    return keys | values, unfit


def _reading(options: "InitOptions") -> dict[str, Any]:
    """The options for reading that were given, but the zone, which the configuration now holds."""
    values = given(options.columns) | given(options.times) | given(options.table)
    return {name: value for name, value in values.items() if name != "timezone"}


def _report(options: "InitOptions", file: Path, draft: ConfigDraft) -> Iterator[str]:
    groups = draft.groups
    assets = counted(sum(len(group.assets) for group in groups), "asset")
    yield f"Wrote {options.config}: {counted(len(groups), 'group')}, {assets}"
    width = max(len(group.name) for group in groups[:_GROUPS_SHOWN])
    for group in groups[:_GROUPS_SHOWN]:
        since = f" since {date_of(group.since.text)}" if group.since else ""
        yield f"  {group.name:{width}}  {counted(len(group.assets), 'asset')}{since}"
    if len(groups) > _GROUPS_SHOWN:
        yield f"  and {len(groups) - _GROUPS_SHOWN} more"
    yield "Still to check in it:"
    yield from (f"- {check}" for check in draft.checks)
    config = as_arguments({name: v for name, v in given(options).items() if name == "config"})
    if groups[0].register:
        yield "Then start the daemon:"
        command = ["run", *config]
    else:
        yield "Then import the history:"
        name = f"./{file}" if str(file).startswith("-") else str(file)
        command = ["import", name, *config, *as_arguments(_reading(options))]
    yield f"  relmon {' '.join(map(_shell_word, command))}"


def _shell_word(text: str) -> str:
    """What a terminal cannot show, such as a line break in a heading, is written as its bytes."""
    if text.isprintable():
        return shlex.quote(text)
    escaped = (
        c if c.isprintable() and c not in "\\'" else "".join(f"\\x{b:02x}" for b in os.fsencode(c))
        for c in text
    )
    return f"$'{''.join(escaped)}'"
