"""A group's `register`: its assets' names and installation dates."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, ValidationInfo

from monitor.config.table import ExistingFile, Moment, Name, Table, context_of, existing_file
from monitor.errors import InputError, quoted
from monitor.times import Instant, parse_instant, to_the_second
from monitor.words import listed

_FLAG = re.compile(r"(?:^|(?<=[ (]))--([a-z][a-z-]+)")
_KEYS_OF_FLAGS = {"asset": "name", "time": "installed"}
_EXAMPLES = 3


def _column_or_false(value: object) -> str | Literal[False]:
    if value is False or (isinstance(value, str) and value):
        return value
    raise ValueError("must be a column's name in quotes, or false if no column holds the dates")


def _one_or_more(value: object) -> object:
    return [value] if isinstance(value, str) else value


_OneOrMore = Annotated[list[str], BeforeValidator(_one_or_more)]


class RegisterConfig(Table):
    """A `register` that names a file. The keys that are left out are found from the file."""

    file: ExistingFile
    name: _OneOrMore = Field(default=[])
    installed: Annotated[str | Literal[False] | None, PlainValidator(_column_or_false)] = None
    where: _OneOrMore = Field(default=[])
    sheet: str | None = None
    header_row: Annotated[int, Field(ge=0)] | None = None
    encoding: str | None = None
    separator: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    multiline: bool | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: str | None = None
    date_language: str | None = None
    swapped_dates: bool | None = None


class _RegisterEntry(Table):
    """One asset of a `register` that is written out in the configuration."""

    name: Name
    installed: Moment


def parse_register(value: object, info: ValidationInfo) -> dict[str, Instant | None]:
    """Installation dates by name, from a path, a table with a `file`, or a list of assets."""
    context = context_of(info)
    if isinstance(value, list):
        entries = TypeAdapter(list[_RegisterEntry]).validate_python(value, context=context)
        dates: dict[str, Instant | None] = {}
        for entry in entries:
            if entry.name in dates:
                raise ValueError(f"the name {quoted(entry.name)} comes twice")
            dates[entry.name] = entry.installed
        return dates
    if not isinstance(value, dict):
        existing_file(value, info)  # So that its error names no key that the user did not write.
        value = {"file": value}
    settings = RegisterConfig.model_validate(value, context=context)

    from monitor.config.register_file import RegisterFile

    try:
        # Groups often share a file, and differ only in their rows.
        if (key := settings.model_dump_json(exclude={"where"})) not in context.registers:
            context.registers[key] = RegisterFile(settings, context.zone, _now())
            context.notes += map(_with_keys, context.registers[key].notes())
        found: dict[str, Instant | None] = context.registers[key].assets(settings.where)
    except InputError as error:
        problem = _with_keys(str(error))
        if len(value) == 1 and "`" in problem:
            problem += f'; such keys go in register = {{ file = "{value["file"]}", ... }}'
        raise ValueError(problem) from None
    return found


def _with_keys(message: str) -> str:
    """The readers of tables name options of `relmon import`, where a register has keys."""

    def key(flag: str) -> str:
        return _KEYS_OF_FLAGS.get(flag, flag.replace("-", "_"))

    known = RegisterConfig.model_fields
    message = message.replace("--ignore them", "`installed = false` if none does")
    message = message.replace("--sheet NAME, or '*'", "--sheet")
    message = re.sub(
        r"(--multiline|--swapped-dates) (yes|no)( or (?:\1 )?(yes|no))?",
        lambda m: m[0].replace("yes", "true").replace("no", "false"),
        message,
    )
    if "--origin" in message:  # A register has no key for dates that are numbers.
        message = f"{message.partition('; ')[0]}; write dates as 2026-03-01, or give --time-format"
    return _FLAG.sub(lambda m: f"`{key(m[1])}`" if key(m[1]) in known else m[0], message)


def future_installations(dates: Mapping[str, Instant | None]) -> str | None:
    """A warning on the assets that are not yet installed, as a mistyped year makes them seem."""
    now = _now()
    future = sorted((time, name) for name, time in dates.items() if time and time > now)
    if not future:
        return None
    shown = [f"{quoted(name)} ({to_the_second(time)})" for time, name in future[:_EXAMPLES]]
    return (
        f"the `register` dates the installation of {listed(shown, len(future))} in the future; "
        "until then such an asset is not counted, nor are its failures"
    )


def _now() -> Instant:
    return parse_instant(datetime.now(UTC), UTC)
