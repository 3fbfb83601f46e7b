"""Groups of like equipment, and the parts that they use."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, field_validator, model_validator

from monitor.config.assets import MOST_ASSETS, AssetSet
from monitor.config.laws import parse_law
from monitor.config.meters import MeterConfig
from monitor.config.register import parse_register
from monitor.config.table import (
    KeyedError,
    Moment,
    Name,
    Probability,
    Seconds,
    Table,
    context_of,
    usage_of,
)
from monitor.config.testing import ChangeConfig, Design, TestConfig
from monitor.errors import quoted, suggestion
from monitor.laws import FAMILIES, Law, SplineExponential
from monitor.times import UNIT_SECONDS, parse_duration
from monitor.usage import CALENDAR, Usage

# Sets how closely a smooth hypothesis is followed when the size of the fleet is unknown.
_PRESUMED_SIZE = 1000
# The default of `false_alarm_every` where use is not time. Ten years are as many lives of 1,750 h.
_LIVES_BETWEEN_FALSE_ALARMS = 50


def _law(table: object, info: ValidationInfo) -> Law | str:
    if not isinstance(table, str):
        return parse_law(table, info)
    if table not in (choices := ["auto", *FAMILIES]):
        raise ValueError(f"unknown law {quoted(table)}; {suggestion(table, choices)}")
    return table


def _horizons(labels: object) -> dict[str, float]:
    if not isinstance(labels, list):
        raise ValueError('must be a list such as ["30d", "90d"]')
    return {str(label): parse_duration(label) for label in labels}


def _assets(entries: object, info: ValidationInfo) -> AssetSet:
    registered = frozenset(info.data.get("register_", ()))
    if entries is None and not registered:
        raise ValueError("is required")
    listed = AssetSet(registered, None) if entries is None else AssetSet.parse(entries)
    return AssetSet(listed.names | registered, listed.pattern, listed.globs)


class ForecastConfig(Table):
    """A group's `forecast` table: the lifetime law, the horizons and the costs of replacement."""

    law: Annotated[Law | str, PlainValidator(_law)] = "auto"
    """A law, or the family to fit."""
    horizons: Annotated[dict[str, float], PlainValidator(_horizons)] = _horizons(["30d"])
    """Seconds, by the text that labels them."""
    planned_cost: Annotated[float, Field(gt=0)] | None = None
    failure_cost: Annotated[float, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.planned_cost is None) != (self.failure_cost is None):
            raise ValueError("give both planned_cost and failure_cost, or neither")
        return self


class GroupConfig(Table):
    """A `[groups.NAME]` table: like assets that are counted, tested and forecast together."""

    register_: Annotated[dict[str, int | None], PlainValidator(parse_register)] = Field(
        default={}, alias="register"
    )
    """Installation dates by name."""
    assets: Annotated[AssetSet, PlainValidator(_assets)] = Field(
        default=None, validate_default=True
    )
    fleet_size: Annotated[int, Field(ge=1, le=MOST_ASSETS)] | None = None
    since: Moment | None = None
    installed: Moment | None = None
    modes: Annotated[list[Name], Field(min_length=1)] | None = None
    repair: Literal["renewal", "minimal"] = "renewal"
    fed_by: Literal["live", "imports"] = "live"
    silence_limit: Seconds | None = None
    merge_within: Seconds | None = None
    reporting_delay: Seconds | None = None
    recent_window: Seconds = 30 * UNIT_SECONDS["d"]
    bursts: Literal["auto", "ignore"] = "auto"
    confidence: Probability = 0.95
    meter: MeterConfig | None = Field(default=None, validate_default=True)
    test: TestConfig | None = None
    change: ChangeConfig | None = None
    forecast: ForecastConfig | None = None

    @field_validator("meter")
    @classmethod
    def _set_usage(cls, meter: MeterConfig | None, info: ValidationInfo) -> MeterConfig | None:
        """This field comes before the laws, so they are read in its unit."""
        context_of(info).usage = Usage(meter.unit) if meter else CALENDAR
        return meter

    @field_validator("change")
    @classmethod
    def _default_false_alarms(cls, change: ChangeConfig, info: ValidationInfo) -> ChangeConfig:
        test = info.data.get("test")
        if usage_of(info).is_time or not test or "false_alarm_every" in change.model_fields_set:
            return change
        every = _LIVES_BETWEEN_FALSE_ALARMS * test.h0.mean()
        return change.model_copy(update={"false_alarm_every": every})

    @model_validator(mode="after")
    def _check(self) -> Self:
        named = len(self.assets.names)
        if self.unnamed < 0:
            raise KeyedError("fleet_size", problem=f"is less than the {named} assets named")
        if self.unnamed and self.assets.pattern is None:
            raise KeyedError(
                "fleet_size",
                problem=f"is more than the {named} assets named, and the others could never "
                'report a failure; name them, or add a pattern such as "pump-*"',
            )
        if self.silence_limit and self.fed_by == "imports":
            raise KeyedError(
                "silence_limit", problem='watches a live feed, so needs fed_by = "live"'
            )
        if self.change and not self.test:
            raise KeyedError("change", problem="needs a test, whose h0 is the rate to watch")
        try:
            _ = self.design
        except KeyedError as error:
            raise KeyedError("test", *error.keys, problem=str(error)) from None
        return self

    @property
    def usage(self) -> Usage:
        """What its ages and exposure are measured in."""
        return Usage(self.meter.unit) if self.meter else CALENDAR

    @cached_property
    def design(self) -> Design | None:
        if self.test is None:
            return None
        ages_on = self.is_one_asset and self.repair == "minimal"
        return self.test.design(self.presumed_size, one_asset=ages_on, usage=self.usage)

    @property
    def why_unwidened(self) -> str | None:
        """The setting that keeps the test as it is in bursts. A contract's bounds must not move."""
        if self.bursts == "ignore":
            return 'bursts = "ignore"'
        if self.test and self.test.table:
            return "a contract's table"
        if self.test and self.test.bounds != "exact":
            return f'bounds = "{self.test.bounds}"'
        return None

    @cached_property
    def size(self) -> int | None:
        """None if any number of assets may join."""
        return self.fleet_size or (None if self.assets.pattern else len(self.assets.names))

    @property
    def presumed_size(self) -> int:
        return self.size or _PRESUMED_SIZE

    @property
    def unnamed(self) -> int:
        """How many assets exist beyond those named."""
        return self.fleet_size - len(self.assets.names) if self.fleet_size else 0

    @cached_property
    def is_one_asset(self) -> bool:
        return self.size == 1 and not self.assets.pattern

    @cached_property
    def steady_rate(self) -> float | None:
        """Failures a second of one asset in the long run under h0, if that is not up to its age."""
        assert self.design
        pair = self.design.hypotheses
        if pair.knots and self.repair == "minimal":
            return None
        return 1 / SplineExponential(pair.h0, pair.knots).mean()


class PartConfig(Table):
    """A `[parts.NAME]` table: a spare part, the groups that use it, and how it is restocked."""

    used_by: Annotated[dict[Name, Annotated[int, Field(ge=1, le=100_000)]], Field(min_length=1)]
    lead_time: Seconds
    service_level: Probability = 0.95
