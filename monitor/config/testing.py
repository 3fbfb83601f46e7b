"""A group's sequential test."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from monitor.config.laws import parse_law
from monitor.config.table import KeyedError, Table
from monitor.laws import Exponential, Law, SplineExponential
from monitor.sequential.bounds import Bounds, guaranteed_bounds, proportional_bounds, wald_bounds
from monitor.sequential.hypotheses import Hypotheses


class _Ratio(Table):
    ratio: Annotated[float, Field(ge=1e-3, le=1e3)]


def _as_spline(law: Law) -> SplineExponential:
    if isinstance(law, Exponential):
        return SplineExponential([law.rate])
    if isinstance(law, SplineExponential):
        return law
    raise ValueError("a hypothesis must be an exponential or spline-exponential law")


def _h0(table: object, info: ValidationInfo) -> SplineExponential:
    return _as_spline(parse_law(table, info))


def _h1(table: object, info: ValidationInfo) -> SplineExponential | float:
    if isinstance(table, dict) and "ratio" in table:
        return _Ratio.model_validate(table).ratio
    return _as_spline(parse_law(table, info, other_keys=("ratio",)))


Risk = Annotated[float, Field(ge=1e-9, lt=1)]


class TestConfig(Table):
    h0: Annotated[SplineExponential, PlainValidator(_h0)]
    h1: Annotated[SplineExponential | float, PlainValidator(_h1)]
    alpha: Risk = 0.05
    beta: Risk = 0.10
    bounds: Literal["exact", "wald"] = "exact"
    after_decision: Literal["restart", "hold"] = "restart"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.alpha + self.beta >= 1:
            raise ValueError("alpha and beta must add up to less than 1")
        try:
            _ = self.hypotheses
        except ValueError as error:
            raise KeyedError("h1", problem=str(error)) from None
        return self

    @cached_property
    def hypotheses(self) -> Hypotheses:
        h1 = self.h1
        if not isinstance(h1, SplineExponential):
            h1 = SplineExponential([h1 * rate for rate in self.h0.rates], self.h0.knots)
        return Hypotheses.between(self.h0, h1)

    @cached_property
    def solved_bounds(self) -> Bounds:
        if self.bounds == "wald":
            return wald_bounds(self.alpha, self.beta)
        if (ratio := self.hypotheses.ratio) is None:
            return guaranteed_bounds(self.alpha, self.beta)
        return proportional_bounds(ratio, self.alpha, self.beta)
