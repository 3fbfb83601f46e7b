"""The whole configuration."""

from collections.abc import Iterator
from datetime import UTC, tzinfo
from typing import Annotated, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from monitor.config.connections import DatabaseConfig, HttpConfig, MqttConfig
from monitor.config.groups import GroupConfig, PartConfig
from monitor.config.table import KeyedError, Name, Table, context_of, suggestion
from monitor.errors import InputError, quoted
from monitor.laws import Exponential, Law
from monitor.renewal.lattice import require_within_reach


def _zone(name: object, info: ValidationInfo) -> tzinfo:
    try:
        zone = ZoneInfo(str(name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'unknown time zone {quoted(name)}; write it as "Europe/Kyiv"') from None
    context_of(info).zone = zone  # This field comes first, so every later time is read in it.
    return zone


class Config(Table):
    timezone: Annotated[tzinfo, PlainValidator(_zone)] = UTC
    mqtt: MqttConfig = Field(default={}, validate_default=True)
    database: DatabaseConfig = Field(default={}, validate_default=True)
    http: HttpConfig = Field(default={}, validate_default=True)
    groups: dict[Name, GroupConfig] = Field(default={})
    parts: dict[Name, PartConfig] = Field(default={})

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, group in self.groups.items():
            for horizon in group.forecast.horizons.values() if group.forecast else ():
                _check_reach(group, horizon, "groups", name, "forecast", "horizons")
        for name, part in self.parts.items():
            for user in part.used_by:
                if user not in self.groups:
                    problem = f"unknown group; {suggestion(user, self.groups)}"
                    raise KeyedError("parts", name, "used_by", user, problem=problem)
                _check_reach(self.groups[user], part.lead_time, "parts", name, "lead_time")
        return self

    def group(self, name: str) -> GroupConfig:
        if name not in self.groups:
            raise InputError(f"unknown group {quoted(name)}; {suggestion(name, self.groups)}")
        return self.groups[name]

    def law(self, group: str) -> Law | str | None:
        """The group's law, or the family to fit, if anything is forecast from it."""
        if forecast := self.groups[group].forecast:
            return forecast.law
        return "auto" if any(group in part.used_by for part in self.parts.values()) else None

    def warnings(self) -> Iterator[str]:
        """What is allowed, but may not be what the user expects."""
        if not self.groups:
            yield "no group is configured, so events are stored but not evaluated"
        for name, group in self.groups.items():
            if group.assets.pattern and not group.fleet_size:
                yield (
                    f"group {name} has a pattern but no fleet_size: assets that never report "
                    "add no exposure"
                )
            if group.design and group.design.falls_short:
                yield f"group {name}: {group.design.falls_short}"


def _check_reach(group: GroupConfig, horizon: float, *keys: str) -> None:
    if not group.forecast or group.repair == "minimal":
        return
    try:
        if not isinstance(group.forecast.law, Exponential | str):
            require_within_reach(group.forecast.law, horizon)
    except ValueError as error:
        raise KeyedError(*keys, problem=str(error)) from None
