"""What every table of the configuration shares: strict keys, and values with units."""

import os
from dataclasses import dataclass, field
from datetime import UTC, date, tzinfo
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    SecretStr,
    ValidationInfo,
    model_validator,
)

from monitor.errors import quoted, suggestion
from monitor.times import parse_duration, parse_instant, parse_rate
from monitor.usage import CALENDAR, Usage


@dataclass
class Context:
    """What a value needs to know of the file around it."""

    folder: Path
    zone: tzinfo = UTC
    usage: Usage = CALENDAR
    """Of the group that is being read."""
    registers: dict[str, Any] = field(default_factory=dict)
    """The registers' files that have been read, by the keys that say how."""
    notes: list[str] = field(default_factory=list)
    """What reading them has left out or guessed."""


class KeyedError(ValueError):
    """An error that belongs to a key below the table that found it."""

    def __init__(self, *keys: str, problem: str) -> None:
        super().__init__(problem)
        self.keys = keys


class Table(BaseModel):
    """The base of every TOML table: immutable, strict about types, and closed to unknown keys."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        known = [each.alias or name for name, each in cls.model_fields.items()]
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                raise KeyedError(key, problem=f"unknown key; {suggestion(key, known)}")
        return table


def context_of(info: ValidationInfo) -> Context:
    assert isinstance(info.context, Context)
    return info.context


def _moment(value: object, info: ValidationInfo) -> int:
    # Through text, so that a TOML date is read like a TOML date and time.
    text = value.isoformat() if isinstance(value, date) else value
    return parse_instant(text, context_of(info).zone)


def usage_of(info: ValidationInfo) -> Usage:
    return context_of(info).usage


def _use(value: object, info: ValidationInfo) -> float:
    return usage_of(info).parse_amount(value)


def _per_use(value: object, info: ValidationInfo) -> float:
    return usage_of(info).parse_rate(value)


def existing_file(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str):
        raise ValueError("must be a path in quotes")
    path = context_of(info).folder / value
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    return path


def reveal(value: object, info: ValidationInfo) -> str:
    """Text given in place, as { env = "NAME" } or as { file = "path" }."""
    match value:
        case str():
            return value
        case {"env": str(name), **others} if not others:
            if name not in os.environ:
                raise ValueError(f"the environment variable {quoted(name)} is not set")
            return os.environ[name]
        case {"file": name, **others} if not others:
            path = existing_file(name, info)
            try:
                return path.read_text(encoding="utf-8-sig").rstrip("\r\n")
            except (OSError, UnicodeError):
                raise ValueError(f"{path} cannot be read as UTF-8 text") from None
    raise ValueError('must be text in quotes, { env = "NAME" } or { file = "path" }')


def _secret(value: object, info: ValidationInfo) -> SecretStr:
    return SecretStr(reveal(value, info))


Seconds = Annotated[float, BeforeValidator(parse_duration)]
Rate = Annotated[float, BeforeValidator(parse_rate)]
AmountOfUse = Annotated[float, BeforeValidator(_use)]
"""An age or an exposure, in the unit of the group's meter if that is not one of time."""
RatePerUse = Annotated[float, BeforeValidator(_per_use)]
Moment = Annotated[int, PlainValidator(_moment)]
ExistingFile = Annotated[Path, PlainValidator(existing_file)]
Secret = Annotated[SecretStr, PlainValidator(_secret)]
Name = Annotated[str, Field(min_length=1, max_length=512, pattern=r"^[^\x00]*$")]
Probability = Annotated[float, Field(gt=0, lt=1)]
