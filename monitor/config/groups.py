"""Groups of like equipment, and the parts that they use."""

from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from monitor.config.assets import MOST_ASSETS, AssetSet
from monitor.config.laws import parse_law
from monitor.config.table import KeyedError, Moment, Name, Probability, Seconds, Table
from monitor.config.testing import TestConfig
from monitor.laws import Law
from monitor.times import parse_duration


def _law(table: object, info: ValidationInfo) -> Law:
    return parse_law(table, info)


def _horizons(labels: object) -> dict[str, float]:
    if not isinstance(labels, list):
        raise ValueError('must be a list such as ["30d", "90d"]')
    return {str(label): parse_duration(label) for label in labels}


class ForecastConfig(Table):
    law: Annotated[Law, PlainValidator(_law)]
    horizons: Annotated[dict[str, float], PlainValidator(_horizons)] = _horizons(["30d"])
    """Seconds, by the text that labels them."""


class GroupConfig(Table):
    assets: Annotated[AssetSet, PlainValidator(AssetSet.parse)]
    fleet_size: Annotated[int, Field(ge=1, le=MOST_ASSETS)] | None = None
    since: Moment | None = None
    installed: Moment | None = None
    modes: Annotated[list[Name], Field(min_length=1)] | None = None
    repair: Literal["renewal", "minimal"] = "renewal"
    silence_limit: Seconds | None = None
    test: TestConfig | None = None
    forecast: ForecastConfig | None = None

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
        return self

    @property
    def unnamed(self) -> int:
        """How many assets exist beyond those named."""
        return self.fleet_size - len(self.assets.names) if self.fleet_size else 0


class PartConfig(Table):
    used_by: Annotated[dict[Name, Annotated[int, Field(ge=1, le=100_000)]], Field(min_length=1)]
    lead_time: Seconds
    service_level: Probability = 0.95
