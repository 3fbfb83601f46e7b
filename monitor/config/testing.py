"""A group's sequential test and change detector."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from monitor.config.laws import WrittenMtbf, WrittenRate, as_written, parse_law
from monitor.config.table import AmountOfUse, KeyedError, Probability, Table
from monitor.laws import Exponential, Law
from monitor.sequential.choice import LimitTooShortError, choose_limited_rule, choose_rule
from monitor.sequential.hypotheses import Hypotheses, is_spline
from monitor.sequential.rounds import Verdict
from monitor.sequential.rules import Rule, Tabled
from monitor.sequential.table import TimeTable
from monitor.times import UNIT_SECONDS
from monitor.usage import CALENDAR, Usage, seconds_in

_AGES_IN_SERVICE = (0.01, 200.0 * UNIT_SECONDS["y"])
# A count of cycles can be far larger than one of seconds. In microseconds this still fits 63 bits.
_AGES_IN_UNITS = (1e-4, 1e12)


class _Ratio(Table):
    ratio: Annotated[float, Field(ge=1e-3, le=1e3)]


def _h0(table: object, info: ValidationInfo) -> Law:
    return parse_law(table, info)


def _h1(table: object, info: ValidationInfo) -> Law | float:
    if isinstance(table, dict) and "ratio" in table:
        return _Ratio.model_validate(table).ratio
    return parse_law(table, info, other_keys=("ratio",))


Risk = Annotated[float, Field(ge=1e-9, lt=1)]
Times = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=1, max_length=10_000)]


class ContractTable(Table):
    """A test's bounds as a contract gives them: times to accept and to reject, by failures."""

    unit: AmountOfUse
    accept: Times
    reject: Times

    @model_validator(mode="after")
    def _check(self) -> Self:
        accept, reject = self.accept, self.reject
        if len(reject) - len(accept) not in (0, 1):
            raise KeyedError("reject", problem="must be as long as accept, or one longer")
        for key, times in (("accept", accept), ("reject", reject)):
            if any(later < earlier for earlier, later in pairwise(times)):
                raise KeyedError(key, problem="the times must not decrease")
        if reject[0]:
            raise KeyedError("reject", problem="starts at no failures, so its first time is 0")
        if any(early >= late for early, late in zip(reject, accept, strict=False)):
            raise KeyedError("reject", problem="each time must be below that of accept")
        if reject[len(accept) :] not in ([], accept[-1:]):
            raise KeyedError("reject", problem="an extra last time must equal the last of accept")
        return self

    def rule(self, pair: Hypotheses) -> Rule:
        if pair.knots or pair.ratio is None or pair.ratio < 1:
            raise KeyedError("table", problem="needs constant rates, with h1 worse than h0")
        rows = self.accept, self.reject[: len(self.accept)]
        table = TimeTable(*(tuple(t * self.unit * pair.h0[0] for t in times) for times in rows))
        return Tabled(pair.ratio, lambda: ("table", table))


class Design(NamedTuple):
    """A sequential test that is ready to run: its hypotheses, and the rule that decides."""

    hypotheses: Hypotheses
    rule: Rule

    @property
    def good_news(self) -> Verdict:
        """The verdict for fewer failures."""
        return Verdict.REJECT if self.hypotheses.seeks_improvement else Verdict.ACCEPT

    @property
    def falls_short(self) -> str | None:
        """Set if the hypotheses allow exact bounds, but the risks asked for do not."""
        could_be_exact = self.hypotheses.ratio or self.rule.follows_age
        if could_be_exact and self.rule.opening(0).kind == "guaranteed":
            return "no bounds meet these risks exactly; the true ones are no higher"
        return None


class TestConfig(Table):
    """A group's `test` table: the hypotheses, risks and bounds of its sequential test."""

    h0: Annotated[Law, PlainValidator(_h0)]
    h1: Annotated[Law | float, PlainValidator(_h1)]
    alpha: Risk = 0.05
    beta: Risk = 0.10
    bounds: Literal["exact", "wald", "segmentwise"] = "exact"
    max_exposure: AmountOfUse | None = None
    table: ContractTable | None = None
    after_decision: Literal["restart", "hold"] = "restart"
    per_asset: bool = False
    false_discovery_rate: Probability = 0.05
    _written: dict[str, Any]

    @model_validator(mode="wrap")
    @classmethod
    def _check(cls, table: Any, validate: Any) -> Self:
        test: Self = validate(table)
        test._written = table
        if test.alpha + test.beta >= 1:
            raise ValueError("alpha and beta must add up to less than 1")
        if test.table and (test.max_exposure or test.bounds != "exact"):
            raise KeyedError("table", problem="is the whole plan; remove bounds and max_exposure")
        if test.max_exposure and test.bounds != "exact":
            raise KeyedError("max_exposure", problem='needs bounds = "exact" to hold the risks')
        if test.bounds == "segmentwise" and not (is_spline(test.h0) and is_spline(test.h1)):
            raise KeyedError("bounds", problem="segmentwise needs spline-exponential hypotheses")
        return test

    @property
    def terms(self) -> dict[str, Any]:
        """As written, with the defaults that a verdict depends on."""
        return self._written | {"alpha": self.alpha, "beta": self.beta, "bounds": self.bounds}

    @property
    def promise(self) -> WrittenMtbf | WrittenRate | None:
        """h0 in the form and the unit that it was given in; None if its rate may depend on age."""
        return as_written(self._written["h0"]) if isinstance(self.h0, Exponential) else None

    def design(self, assets: int, *, one_asset: bool, usage: Usage = CALENDAR) -> Design:
        ages = _AGES_IN_SERVICE if usage.is_time else _AGES_IN_UNITS
        try:
            pair = Hypotheses.between(self.h0, self.h1, assets=assets, ages=ages)
        except ValueError as error:
            raise KeyedError("h1", problem=str(error)) from None
        if self.table:
            return Design(pair, self.table.rule(pair))
        risks = self.alpha, self.beta
        try:
            if self.max_exposure:
                return Design(pair, choose_limited_rule(pair, *risks, self.max_exposure))
            one_asset = one_asset and is_spline(self.h0) and is_spline(self.h1)
            return Design(pair, choose_rule(pair, *risks, self.bounds, one_asset))
        except LimitTooShortError as error:
            caveat = ", were every asset at its least telling age" if pair.knots else ""
            problem = _too_short(error.shortest, caveat, usage)
            raise KeyedError("max_exposure", problem=problem) from None
        except ValueError as error:
            raise KeyedError("bounds", problem=str(error)) from None


def _too_short(shortest: float, caveat: str, usage: Usage) -> str:
    if shortest > 1e15:
        return "no limit holds both risks, since at some ages h0 and h1 give next to no evidence"
    unit = usage.unit or next((u for u in "hm" if shortest >= 100 * UNIT_SECONDS[u]), "s")
    amount = shortest / seconds_in(unit)
    digits = max(3 - math.floor(math.log10(amount)), 0)
    rounded_up = math.ceil(amount * 10**digits) / 10**digits
    limit = f"{rounded_up:.{digits}f}{unit}"
    return f'is too short; the shortest that holds both risks is "{limit}"{caveat}'


class ChangeConfig(Table):
    """A group's `change` table: which step in the failure rate to detect, and how surely."""

    ratio: Annotated[float, Field(ge=1.01, le=100)] = 2
    false_alarm_every: AmountOfUse = 10 * UNIT_SECONDS["y"]
    """In use of each asset. Where that is not time, the group sets the default from h0."""
