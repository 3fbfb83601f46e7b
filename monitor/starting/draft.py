"""A drafted configuration, and its text."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta, tzinfo
from typing import Any

from monitor.config.assets import entries_for
from monitor.errors import printable, quoted
from monitor.times import Day, Instant, utc_offset
from monitor.toml_text import toml_key, toml_value
from monitor.words import listed

ONE_GROUP, UNGROUPED = "equipment", "ungrouped"
"""The names of the group without `--group`, and of that for assets with no value in its column."""
_WIDTH = 100
_EXAMPLES = 4
_EQUIPMENT = "# A group is equipment that should fail alike.\n"


@dataclass(frozen=True, slots=True)
class GroupDraft:
    """One `[groups.NAME]` table."""

    name: str
    assets: Sequence[str]
    since: Day | None = None
    late: Mapping[str, Day] = field(default_factory=dict)
    """The first days of the assets whose records begin long after `since`."""
    register: Mapping[str, Any] | str | None = None
    """The file that names the assets, if one does."""


@dataclass(frozen=True, slots=True)
class ConfigDraft:
    """The groups that a file gives, and what it cannot tell."""

    groups: Sequence[GroupDraft]
    zone: tzinfo
    is_fed_by_imports: bool
    checks: Sequence[str]
    """What the user must still check, each in a sentence or two."""


def in_order(names: Iterable[str]) -> list[str]:
    """Sorted so that P2 comes before P10."""
    return sorted(names, key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(20), name), name))


def examples(names: Iterable[str]) -> str:
    """The first few of some names, for a sentence."""
    names = in_order(names)
    return listed([quoted(name) for name in names[:_EXAMPLES]], len(names))


def config_text(draft: ConfigDraft, source: str, example: str) -> str:
    """The draft as TOML, with the tables for connections that the example configuration has."""
    heading, _, connections = example.partition(_EQUIPMENT)[0].partition("\n\n")
    zone, connections = connections.split("\n", 1)
    lines = [heading, "#", *_comment(f"Written from {source}. Still to check:")]
    for check in draft.checks:
        lines += _comment(check, "- ")
    zone = re.sub(r'".*?" *', lambda _: toml_value(str(draft.zone)).ljust(23) + "  ", zone, count=1)
    lines += ["", zone, connections + _EQUIPMENT.strip()]
    for group in draft.groups:
        lines += [*_group_lines(group, draft), ""]
    lines += [
        "# To test a promise, fill in the MTBF that was promised for one asset, in hours.",
        f"# [groups.{toml_key(draft.groups[0].name)}.test]",
        '# h0 = { mtbf = "...h" }',
        "# h1 = { ratio = 2 }",
    ]
    return "\n".join([*lines, ""])


def _group_lines(group: GroupDraft, draft: ConfigDraft) -> Iterator[str]:
    yield f"[groups.{toml_key(group.name)}]"
    if group.register:
        yield f"register = {toml_value(group.register)}"
    else:
        yield from _list("assets", [toml_value(entry) for entry in entries_for(group.assets)])
    if group.since:
        yield _noted(f"since = {_day(group.since, draft.zone)}", "the log is complete from here")
    else:
        yield _noted(
            "# since = YYYY-MM-DD", "the log is complete from here; default: the first run"
        )
    if draft.is_fed_by_imports:
        yield _noted('fed_by = "imports"', "remove this once the group has a live feed")
    else:
        yield _noted('# fed_by = "imports"', "if the group has no live feed")
    if group.late:
        yield "# These count from their first records. Put in the true dates of installation."
        yield "register = ["
        for name in in_order(group.late):
            entry = {"name": name, "installed": _day(group.late[name], draft.zone)}
            yield f"    {toml_value(entry)},"
        yield "]"


def _day(day: Day, zone: tzinfo) -> date:
    """A date, which follows a corrected `timezone`, unless the clocks skip its midnight."""
    midnight = datetime.fromisoformat(day.text)
    return midnight.date() if _exists(midnight, day.start, zone) else midnight


def _exists(midnight: datetime, start: Instant, zone: tzinfo) -> bool:
    return midnight.utcoffset() == timedelta(microseconds=utc_offset(start, zone))


def _list(key: str, items: Sequence[str]) -> Iterator[str]:
    if len(line := f"{key} = [{', '.join(items)}]") <= _WIDTH:
        yield line
        return
    yield f"{key} = ["
    line = ""
    for item in items:
        if line and len(line) + len(item) + 2 > _WIDTH:
            yield line
            line = ""
        line = f"{line or '   '} {item},"
    yield from (line, "]")


def _noted(setting: str, note: str) -> str:
    return f"{setting:34}  # {note}"


def _comment(text: str, bullet: str = "") -> list[str]:
    first, later = f"# {bullet}", "# " + " " * len(bullet)
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=first,
        subsequent_indent=later,
        break_on_hyphens=False,
    )
