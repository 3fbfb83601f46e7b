"""The whole configuration."""

from collections.abc import Iterator
from datetime import UTC, tzinfo
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, PrivateAttr, ValidationInfo, model_validator

from monitor.config.connections import DatabaseConfig, HttpConfig, MqttConfig
from monitor.config.groups import ForecastConfig, GroupConfig, PartConfig
from monitor.config.register import future_installations
from monitor.config.reserves import ReserveConfig
from monitor.config.sources import SourceConfig
from monitor.config.table import KeyedError, Name, Table, context_of
from monitor.config.topics import disjoint
from monitor.errors import InputError, quoted, suggestion
from monitor.laws import Law
from monitor.times import parse_zone


def _zone(name: object, info: ValidationInfo) -> tzinfo:
    zone = parse_zone(name)
    context_of(info).zone = zone  # This field comes first, so every later time is read in it.
    return zone


class Config(Table):
    """A whole configuration file, validated, with the references between its tables checked."""

    timezone: Annotated[tzinfo, PlainValidator(_zone)] = UTC
    mqtt: MqttConfig = Field(default={}, validate_default=True)
    database: DatabaseConfig = Field(default={}, validate_default=True)
    http: HttpConfig = Field(default={}, validate_default=True)
    sources: dict[Name, SourceConfig] = Field(default={})
    groups: dict[Name, GroupConfig] = Field(default={})
    parts: dict[Name, PartConfig] = Field(default={})
    reserves: dict[Name, ReserveConfig] = Field(default={})
    _notes: list[str] = PrivateAttr(default=[])
    _written_groups: dict[str, dict[str, Any]] = PrivateAttr(default={})

    @model_validator(mode="wrap")
    @classmethod
    def _keep_groups_as_written(cls, table: Any, validate: Any) -> Self:
        config: Self = validate(table)
        config._written_groups = table.get("groups", {})
        return config

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        self._notes = info.context.notes if info.context else []
        for name, part in self.parts.items():
            for user in part.used_by:
                if user not in self.groups:
                    problem = f"unknown group; {suggestion(user, self.groups)}"
                    raise KeyedError("parts", name, "used_by", user, problem=problem)
        try:
            _ = self.filters
        except ValueError as error:
            raise KeyedError("sources", problem=str(error)) from None
        return self

    @property
    def filters(self) -> list[str]:
        """What to subscribe to."""
        return disjoint([*self.mqtt.topics, *(s.topic.filter for s in self.sources.values())])

    def group(self, name: str) -> GroupConfig:
        if name not in self.groups:
            raise InputError(f"unknown group {quoted(name)}; {suggestion(name, self.groups)}")
        return self.groups[name]

    def written_group(self, name: str) -> dict[str, Any]:
        """The group's table as the file has it."""
        return self._written_groups[name]

    def law(self, group: str) -> Law | str | None:
        """The group's law, or the family to fit, if anything is forecast from it."""
        if forecast := self.groups[group].forecast:
            return forecast.law
        return "auto" if any(group in part.used_by for part in self.parts.values()) else None

    def horizons(self, group: str) -> list[float]:
        """Every span that the group is asked to forecast."""
        forecast = self.groups[group].forecast
        lead_times = {part.lead_time for part in self.parts.values() if group in part.used_by}
        return sorted(lead_times.union(forecast.horizons.values() if forecast else ()))

    def narrowed_to(self, name: str, horizons: dict[str, float], *, parts: bool = True) -> Self:
        """Just what one group's forecast needs, with these horizons."""
        group = self.group(name)
        forecast = (group.forecast or ForecastConfig()).model_copy(update={"horizons": horizons})
        used = {n: part for n, part in self.parts.items() if parts and name in part.used_by}
        groups = {user: self.groups[user] for part in used.values() for user in part.used_by}
        groups[name] = group.model_copy(update={"forecast": forecast})
        return self.model_copy(update={"groups": groups, "parts": used, "reserves": {}})

    def future_installations(self) -> Iterator[str]:
        """A warning for each group that has assets which no figure shows yet."""
        for name, group in self.groups.items():
            if warning := future_installations(group.register_):
                yield f"group {name}: {warning}"

    def warnings(self) -> Iterator[str]:
        """What is allowed, but may not be what the user expects."""
        if not (self.groups or self.reserves):
            yield "no group is configured, so events are stored but not evaluated"
        yield from self._notes
        yield from self.future_installations()
        for name, group in self.groups.items():
            if group.assets.pattern and not group.fleet_size:
                yield (
                    f"group {name} has a pattern but no fleet_size: assets that never report "
                    "add no exposure"
                )
            if group.usage.unit == "m":
                yield f'group {name}: its meter\'s unit "m" is minutes; for length, write "metres"'
            if group.design and group.design.falls_short:
                yield f"group {name}: {group.design.falls_short}"
