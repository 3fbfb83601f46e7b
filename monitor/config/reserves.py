"""Reserves of something that flows: water, fuel, consumables."""

from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from monitor.config.laws import parse_amount_law
from monitor.config.table import KeyedError, Name, Probability, Seconds, Table
from monitor.errors import suggestion
from monitor.laws import Law


def _amount(value: object, info: ValidationInfo) -> Law | float:
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e30:
        return float(value)
    return parse_amount_law(value)


class ReserveConfig(Table):
    """A `[reserves.NAME]` table: a store with flows in and out, which should not run dry."""

    inflows: list[Name] = Field(default=[])
    outflows: Annotated[list[Name], Field(min_length=1)]
    period: Annotated[Seconds, Field(ge=0.001)] = 86_400
    probability: Probability = 0.95
    method: Literal["quantile", "safety-factor"] = "quantile"
    laws: dict[Name, Annotated[Law | float, PlainValidator(_amount)]] = Field(default={})

    @property
    def channels(self) -> list[str]:
        return [*self.inflows, *self.outflows]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.channels)) < len(self.channels):
            raise ValueError("a channel is named twice")
        for channel in self.laws:
            if channel not in self.channels:
                problem = f"unknown channel; {suggestion(channel, self.channels)}"
                raise KeyedError("laws", channel, problem=problem)
        if self.laws and (missing := [c for c in self.channels if c not in self.laws]):
            raise KeyedError("laws", problem=f"needs every channel, and lacks {missing[0]}")
        if self.method == "safety-factor" and not self.inflows:
            raise KeyedError("method", problem="a safety factor needs an inflow")
        return self
