"""Lifetime laws as the configuration writes them. They are kept in seconds; see `Usage`."""

import dataclasses
import math
from functools import cache
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field, ValidationInfo, create_model

from monitor.config.table import AmountOfUse, KeyedError, RatePerUse, Table, usage_of
from monitor.errors import quoted, suggestion
from monitor.laws import FAMILIES, Exponential, Law, SplineExponential
from monitor.laws.law import Unit
from monitor.times import UNIT_SECONDS
from monitor.usage import split_amount

# Without `name`, these keys tell the family.
_FAMILY_OF_KEY = {
    "mtbf": "exponential",
    "rate": "exponential",
    "rates": "spline-exponential",
    "knots": "spline-exponential",
}


def _location(value: object, info: ValidationInfo) -> float:
    text, usage = str(value).strip(), usage_of(info)
    units = UNIT_SECONDS if usage.is_time else [usage.unit]
    if text.startswith("0") and text[1:].lstrip() in units:
        return 0.0
    return -usage.parse_amount(text[1:]) if text.startswith("-") else usage.parse_amount(value)


_TYPES: dict[Unit, Any] = {
    Unit.NUMBER: Annotated[float, Field(ge=0.001, le=1e6)],
    Unit.TIME: AmountOfUse,
    Unit.RATE: RatePerUse,
    Unit.LOCATION: Annotated[float, BeforeValidator(_location)],
}


class _ExponentialTable(Table):
    mtbf: AmountOfUse | None = None
    rate: RatePerUse | None = None


@cache
def _table_of(family: Any, *, timed: bool = True) -> type[Table]:
    fields: dict[str, Any] = {}
    for field in dataclasses.fields(family):
        kind = _TYPES[family.units[field.name]] if timed else float
        default: object = ... if field.default is dataclasses.MISSING else []
        fields[field.name] = kind if field.type is float else list[kind], default  # type: ignore[valid-type]
    return create_model(family.__name__, __base__=Table, **fields)


def parse_law(table: object, info: ValidationInfo, other_keys: tuple[str, ...] = ()) -> Law:
    if not isinstance(table, dict) or not table:
        raise ValueError(
            f'{quoted(table)} is not a law; write {{ mtbf = "2000h" }} '
            'or { name = "weibull", shape = 2, scale = "900h" }'
        )
    family, values = _family(table, other_keys), {k: v for k, v in table.items() if k != "name"}
    if family is Exponential:
        given = _ExponentialTable.model_validate(values, context=info.context)
        if (given.mtbf is None) == (given.rate is None):
            raise ValueError("give either mtbf or rate")
        return Exponential(1 / given.mtbf if given.mtbf else given.rate or 0)
    law = family(**dict(_table_of(family).model_validate(values, context=info.context)))
    if isinstance(law, SplineExponential) and not law.knots:
        return Exponential(law.rates[0])
    try:
        mean = law.mean()
    except (OverflowError, IndexError):
        mean = math.nan
    if not 1e-6 <= mean <= 1e30:
        raise ValueError("these parameters give a mean life that is out of range")
    return law


class WrittenMtbf(NamedTuple):
    """A constant rate that was written as an MTBF, such as "2000h"."""

    number: float
    unit: str


class WrittenRate(NamedTuple):
    """A constant rate that was written as failures in an amount of use, such as "3/1000h"."""

    failures: float
    span: float
    unit: str


def as_written(table: dict[str, Any]) -> WrittenMtbf | WrittenRate:
    """For a table that `parse_law` has read as a constant rate."""
    if "mtbf" in table:
        return WrittenMtbf(*split_amount(table["mtbf"]))
    failures, _, span = (table.get("rate") or table["rates"][0]).strip().partition("/")
    return WrittenRate(float(failures), *split_amount(span))


def parse_amount_law(table: object) -> Law:
    """A law of an amount, whose parameters are plain numbers."""
    if not isinstance(table, dict) or not table:
        raise ValueError(
            'must be a number, or a law such as { name = "gamma", shape = 9, scale = 2 }'
        )
    family, values = _family(table, ()), {k: v for k, v in table.items() if k != "name"}
    return family(**dict(_table_of(family, timed=False).model_validate(values)))


def _family(table: dict[str, object], other_keys: tuple[str, ...]) -> type[Law]:
    implied = next((_FAMILY_OF_KEY[key] for key in table if key in _FAMILY_OF_KEY), None)
    name = table.get("name", implied)
    if name is None:
        key = next(iter(table))
        if any(key in family.units for family in FAMILIES.values()):
            raise KeyedError("name", problem=f"is required; {suggestion('', FAMILIES)}")
        hint = suggestion(key, ["name", *_FAMILY_OF_KEY, *other_keys])
        raise KeyedError(key, problem=f"unknown key; {hint}")
    if not isinstance(name, str) or name not in FAMILIES:
        hint = suggestion(str(name), FAMILIES)
        raise KeyedError("name", problem=f"unknown law {quoted(name)}; {hint}")
    return FAMILIES[name]


def law_text(law: Law, unit: str) -> str:
    """The inline table for a law whose ages are in `unit`."""

    def text(value: float | tuple[float, ...], kind: Unit) -> str:
        if isinstance(value, tuple):
            return f"[{', '.join(text(item, kind) for item in value)}]"
        if kind is Unit.NUMBER:
            return f"{value:.6g}"
        return f'"{value:.6g}/{unit}"' if kind is Unit.RATE else f'"{value:.9g}{unit}"'

    fields = (f"{name} = {text(getattr(law, name), kind)}" for name, kind in law.units.items())
    return f'{{ name = "{law.name}", {", ".join(fields)} }}'
