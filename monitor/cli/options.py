"""How a command declares its options, and how they are read from the command line.

The options of a command are a frozen dataclass. A field's name gives the flag and its default the
default, and its type says what the flag takes:

| Type | On the command line |
| --- | --- |
| `bool` | The flag alone |
| `str`, `int`, `float`, `Path`, or one of them or None | The flag and a value |
| `Literal[...]` | The flag and one of those values |
| `tuple[X, ...]` | The flag and a value, any number of times |
| Another such dataclass | Its options, under a heading of their own |

The type is annotated with an `Option`, a `Positional` or a `Section`, which holds the help.
"""

import argparse
import difflib
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from types import NoneType, UnionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Generic,
    Literal,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config.assets import AssetSet

T = TypeVar("T")


@dataclass(frozen=True)
class Option:
    """Marks a field as a flag, such as `--header-row` for `header_row`, `--from` for `from_`."""

    help: str | None = None
    metavar: str | None = None
    """What stands for the value in the help."""
    short: str | None = None
    """A second flag of one letter."""
    parse: Callable[[str], object] | None = None
    """Reads the value, where calling the field's type would not do."""
    one_of: str | None = None
    """Options that have the same word here cannot be given together."""


@dataclass(frozen=True)
class Positional:
    """Marks a field as an argument without a flag. It may be left out if it has a default.

    A tuple takes one or more.
    """

    metavar: str
    help: str | None = None


@dataclass(frozen=True)
class Section:
    """Marks a field as a dataclass of further options, which the help lists under a title."""

    title: str
    without: tuple[str, ...] = ()
    """The fields that this command does not offer. They keep their defaults."""


@dataclass(frozen=True)
class Command(Generic[T]):
    """A subcommand of `relmon`: its name, its line of help, its options and what runs it."""

    name: str
    summary: str
    options: type[T]
    run: Callable[[T], None]


def add_options(
    parser: argparse._ActionsContainer, options: type, without: Container[str] = ()
) -> None:
    """Teaches the parser the flags of a dataclass of options."""
    exclusive: dict[str, argparse._ActionsContainer] = {}
    for name, kind, mark, default in _declared(options, without):
        if isinstance(mark, Section):
            add_options(parser.add_argument_group(mark.title), kind, mark.without)
        elif isinstance(mark, Positional):
            settings = _taking(kind, default)
            if default is not MISSING:
                settings["nargs"] = "?"
            elif settings.pop("action", None):
                settings["nargs"] = "+"
            parser.add_argument(name, metavar=mark.metavar, help=mark.help, **settings)
        else:
            if mark.one_of and mark.one_of not in exclusive:
                exclusive[mark.one_of] = parser.add_mutually_exclusive_group()
            settings = _taking(kind, default)
            if mark.metavar:
                settings["metavar"] = mark.metavar
            if mark.parse:
                settings["type"] = mark.parse
            flags = filter(None, [mark.short, _flag(name)])
            exclusive.get(mark.one_of or "", parser).add_argument(
                *flags, dest=name, help=mark.help, **settings
            )


def read_options(options: type[T], found: argparse.Namespace, without: Container[str] = ()) -> T:
    """The dataclass, filled from what a parser with its flags has found."""
    values = {}
    for name, kind, mark, _ in _declared(options, without):
        if isinstance(mark, Section):
            values[name] = read_options(kind, found, mark.without)
        else:
            value = getattr(found, name)
            values[name] = tuple(value) if isinstance(value, list) else value
    return options(**values)


def given(options: Any) -> dict[str, Any]:
    """The values that are not the default, by their fields' names, with those of its sections."""
    values: dict[str, Any] = {}
    for name, _, mark, default in _declared(type(options)):
        value = getattr(options, name)
        if isinstance(mark, Section):
            values |= given(value)
        elif value != default:
            values[name] = value
    return values


def instead_of(arguments: Sequence[str], options: type) -> str | None:
    """What a command with these options may take in place of arguments that it does not."""
    marks = dict(_marks(options))
    words = [word.lstrip("-") for argument in arguments for word in argument.split("=", 1)]
    flags = {_flag(name) for name, mark in marks.items() if isinstance(mark, Option)}
    bare = {mark.metavar for mark in marks.values() if isinstance(mark, Positional)}
    for word in words:
        if f"--{word}" in arguments and word.upper() in bare:
            return f"give {word.upper()} without a flag"
        if f"--{word}" in flags:
            return f"did you mean --{word}?"
    nearest = difflib.get_close_matches(arguments[0].partition("=")[0], flags, n=1, cutoff=0.75)
    return f"did you mean {nearest[0]}?" if nearest else None


def _marks(
    options: type, without: Container[str] = ()
) -> Iterator[tuple[str, Option | Positional]]:
    """By the names of the fields, with those of the sections."""
    for name, kind, mark, _ in _declared(options, without):
        if isinstance(mark, Section):
            yield from _marks(kind, mark.without)
        else:
            yield name, mark


def _flag(name: str) -> str:
    return "--" + name.removesuffix("_").replace("_", "-")


def as_arguments(values: Mapping[str, Any]) -> list[str]:
    """The command line that gives these values of options."""
    arguments = []
    for name, value in values.items():
        flag = _flag(name)
        for each in value if isinstance(value, tuple | list) else [value]:
            if each is True:
                arguments.append(flag)
            else:
                # Or else argparse would take a value that starts with a hyphen for a flag.
                arguments += [f"{flag}={each}"] if str(each).startswith("-") else [flag, str(each)]
    return arguments


def _declared(
    options: Any, without: Container[str] = ()
) -> Iterator[tuple[str, Any, Option | Positional | Section, Any]]:
    """The name, type, mark and default of each field."""
    hints = get_type_hints(options, include_extras=True)
    for field in fields(options):
        if field.name not in without:
            kind, mark = get_args(hints[field.name])
            yield field.name, kind, mark, field.default


def _taking(kind: Any, default: Any) -> dict[str, Any]:
    """The settings that make argparse take values of a type."""
    if kind is bool:
        return {"action": "store_true"}
    if get_origin(kind) is tuple:
        return _taking(get_args(kind)[0], []) | {"action": "append"}
    if get_origin(kind) in (Union, UnionType):
        (kind,) = set(get_args(kind)) - {NoneType}
    settings = {"choices": get_args(kind)} if get_origin(kind) is Literal else {"type": kind}
    return settings if default is MISSING else settings | {"default": default}


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError("must be a whole number")
    return int(text)


def parsed(flag: str, parse: Callable[[str], T], text: str) -> T:
    """The value of an option that the command reads itself. An error names the flag."""
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def chosen_assets(entries: Sequence[str]) -> "AssetSet | None":
    """Those of an `AssetOption`, which are written as a group's are. None if it is not given."""
    from monitor.config.assets import AssetSet

    if not all(map(str.strip, entries)):
        raise InputError("--asset: is empty")
    return parsed("--asset", lambda _: AssetSet.parse([*entries]), "") if entries else None


# The options that several commands share.
AssetOption = Annotated[tuple[str, ...], Option("only this name, or such as 'pump-*'", "NAME")]
TimeUnit = Literal["s", "m", "h", "d", "w", "y"]
GroupArgument = Annotated[str, Positional("GROUP")]
AtOption = Annotated[str | None, Option("take the log as complete up to this time", "TIME")]
PlotOption = Annotated[Path | None, Option("draw it: .png, .svg or .pdf", "FILE")]


@dataclass(frozen=True, kw_only=True)
class ConfigOptions:
    """The options of every command that has a configuration."""

    config: Annotated[
        Path, Option("the configuration (default: config.toml)", "FILE", short="-c")
    ] = Path("config.toml")


@dataclass(frozen=True, kw_only=True)
class ReportOptions(ConfigOptions):
    """The options of every command that can also answer in JSON."""

    json: Annotated[bool, Option("print JSON")] = False
