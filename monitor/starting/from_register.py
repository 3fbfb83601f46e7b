"""The groups that an asset register gives."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Any

from monitor.config.register import RegisterConfig, future_installations
from monitor.config.register_file import (
    INSTALLATION_HEADING,
    ORIGIN_HEADING,
    RegisterFile,
    dated_columns,
    headed,
)
from monitor.errors import quoted
from monitor.inputs.files import headings
from monitor.inputs.files.spellings import as_typed
from monitor.starting.draft import ONE_GROUP, UNGROUPED, ConfigDraft, GroupDraft, examples, in_order
from monitor.tables import Sheet, cell_text
from monitor.tables.dates import is_missing
from monitor.tables.filters import RowFilter, condition_parts
from monitor.times import Instant

_SINCE = (
    "since: a register vouches for no history, so each group counts from relmon's first run. To "
    "import a log, first set `since` to the day from which that is complete"
)
_FED_BY = 'fed_by: set it to "imports" for each group that has no live feed'


def is_register(sheet: Sheet, time: Sequence[str]) -> bool:
    """Whether its headings show a list of assets, and not a log. `time` is that option's value."""
    installations = headed(sheet, f"{INSTALLATION_HEADING}|{ORIGIN_HEADING}")
    if time:
        return len(time) == 1 and sheet.column(time[0], "--time") in installations
    dated = set(dated_columns(sheet)).difference(installations)
    for column, heading in enumerate(sheet.columns):
        if column not in installations and _dates_a_record(heading, is_dated=column in dated):
            return False
    return bool(installations) or not dated


def _dates_a_record(heading: str, *, is_dated: bool) -> bool:
    times = headings.DATE, headings.CLOCK, headings.START, headings.MONTH
    is_plain = any(words.makes_up(heading, *times) for words in times) or "stamp" in heading.lower()
    return is_plain or (is_dated and headings.FAILURE.occurs_in(heading))


def draft_from_register(
    path: Path,
    keys: dict[str, Any],
    group: str | None,
    zone: tzinfo,
    now: Instant,
    note: Callable[[str], None],
) -> ConfigDraft:
    """`keys` are those of `register`, with the file as the configuration is to name it."""
    settings = RegisterConfig.model_construct(None, **keys | {"file": path})
    register = RegisterFile(settings, zone, now)
    sheet, where = register.sheet, keys.get("where", [])
    names = [_column_name(sheet, column) for column in register.names]
    installed = register.installed is not None and _column_name(sheet, register.installed)
    note(f"{sheet.description}; read as an asset register")
    note(f"name: from {' and '.join(map(quoted, names))}")
    note(f"installed: from {quoted(installed)}" if installed else "installed: from no column")
    for text in sheet.notes():
        note(text)
    dates = register.assets(where)
    # Written out, so that a column which the file gains later changes nothing.
    chosen = {"name": names[0] if len(names) == 1 else names, "installed": installed}
    keys = {"file": keys["file"], **chosen} | keys | chosen
    if group is None:
        groups = [GroupDraft(ONE_GROUP, list(dates), register=keys)]
    else:
        groups = _groups(register, keys, sheet.column(group, "--group"))
    checks = [_SINCE]
    if undated := [name for name, date in dates.items() if date is None]:
        checks.append(
            f"installed: there is no date for {examples(undated)}. Such an asset has age zero at "
            "`since`, unless its group sets `installed`"
        )
    if odd := [name for name in dates if as_typed(name) != name]:
        checks.append(
            f"register: names such as {quoted(odd[0])} are taken as written, so an event for "
            f"{quoted(as_typed(odd[0]))} is about another asset"
        )
    checks += filter(None, [future_installations(dates), _FED_BY])
    return ConfigDraft(groups, zone, False, checks)


def _groups(register: RegisterFile, keys: dict[str, Any], column: int) -> list[GroupDraft]:
    """A group for each value of the column, with the `where` that picks just its rows."""
    sheet, where = register.sheet, keys.get("where", [])
    heading = _column_name(sheet, column)
    # Values wanted of one column are alternatives, so the user's would widen each group.
    others = [c for c in where if sheet.column(condition_parts(c)[0], "--where") != column]
    filters: dict[str, tuple[str, RowFilter]] = {}
    conditions, assets = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    group_of: dict[str, str] = {}
    for _, asset, cells in register.rows(where):
        if (value := cell_text(cells[column])) not in group_of:
            # `where` takes some spellings as one value, so they must be one group.
            name = next((name for name, wanted in filters.values() if wanted(cells)), None)
            if name is None:
                name = UNGROUPED if is_missing(value) else value
                filters[value] = name, RowFilter(sheet, [f"{heading}={value}"])
                conditions[name].append(f"{heading}={value}")
            group_of[value] = name
        assets[group_of[value]].append(asset)
    return [
        GroupDraft(name, assets[name], register=keys | {"where": others + conditions[name]})
        for name in in_order(assets)
    ]


def _column_name(sheet: Sheet, column: int) -> str:
    """Its heading, or its number where the heading would not name it in a condition."""
    name = sheet.columns[column]
    is_plain = name and sheet.columns.count(name) == 1 and not {"=", "!"} & set(name)
    return name if is_plain else str(column + 1)
