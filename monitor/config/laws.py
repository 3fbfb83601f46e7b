"""Lifetime laws as the configuration writes them. Their unit is the second."""

from abc import abstractmethod
from typing import Annotated, Self

from pydantic import Field, ValidationInfo, model_validator

from monitor.config.table import KeyedError, Rate, Seconds, Table, suggestion
from monitor.errors import quoted
from monitor.laws import Exponential, Law, SplineExponential, Weibull


class _LawTable(Table):
    name: str = ""

    @abstractmethod
    def build(self) -> Law: ...


class _ExponentialTable(_LawTable):
    mtbf: Seconds | None = None
    rate: Rate | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.mtbf is None) == (self.rate is None):
            raise ValueError("give either mtbf or rate")
        return self

    def build(self) -> Law:
        return Exponential(1 / self.mtbf if self.mtbf else self.rate or 0)


class _WeibullTable(_LawTable):
    shape: Annotated[float, Field(ge=0.05, le=100)]
    scale: Seconds

    def build(self) -> Law:
        return Weibull(self.shape, self.scale)


class _SplineExponentialTable(_LawTable):
    rates: list[Rate]
    knots: list[Seconds] = Field(default=[])

    def build(self) -> Law:
        law = SplineExponential(self.rates, self.knots)
        return law if law.knots else Exponential(law.rates[0])


_FAMILIES: dict[str, type[_LawTable]] = {
    "exponential": _ExponentialTable,
    "weibull": _WeibullTable,
    "spline-exponential": _SplineExponentialTable,
}
# Without `name`, these keys tell the family.
_FAMILY_OF_KEY = {
    "mtbf": "exponential",
    "rate": "exponential",
    "rates": "spline-exponential",
    "knots": "spline-exponential",
}


def parse_law(table: object, info: ValidationInfo, other_keys: tuple[str, ...] = ()) -> Law:
    if not isinstance(table, dict) or not table:
        raise ValueError(
            f'{quoted(table)} is not a law; write {{ mtbf = "2000h" }} '
            'or { name = "weibull", shape = 2, scale = "900h" }'
        )
    implied = next((_FAMILY_OF_KEY[key] for key in table if key in _FAMILY_OF_KEY), None)
    name = table.get("name", implied)
    if name is None:
        key = next(iter(table))
        if any(key in family.model_fields for family in _FAMILIES.values()):
            raise KeyedError("name", problem=f"is required; {suggestion('', _FAMILIES)}")
        hint = suggestion(key, ["name", *_FAMILY_OF_KEY, *other_keys])
        raise KeyedError(key, problem=f"unknown key; {hint}")
    if not isinstance(name, str) or name not in _FAMILIES:
        hint = suggestion(str(name), _FAMILIES)
        raise KeyedError("name", problem=f"unknown law {quoted(name)}; {hint}")
    return _FAMILIES[name].model_validate(table, context=info.context).build()
