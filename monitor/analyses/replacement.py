"""The age at which a planned replacement costs a group least."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from monitor.analyses.figures import PER_USE, USE, TextRow, figure, gauge
from monitor.analyses.lifetime_law import LawStatus
from monitor.analyses.registry import analysis
from monitor.config import GroupConfig
from monitor.reserve.replacement import best_policy
from monitor.usage import CALENDAR, Usage


@dataclass(frozen=True)
class Replacement:
    """The cheapest policy under the group's law and costs."""

    policy: str = figure("`replace` or `run to failure`")
    age_seconds: float | None = figure("When to replace", unit=USE, metric=False)
    cost_per_second: float = figure("Of one asset, in the long run", unit=PER_USE, metric=False)
    usage: Usage = CALENDAR

    @gauge(
        "replacement_age_seconds",
        "The cheapest age to replace at; +Inf to run to failure",
        unit=USE,
    )
    def age(self) -> float:
        return math.inf if self.age_seconds is None else self.age_seconds

    def rows(self) -> Iterator[TextRow]:
        age = self.age_seconds
        yield "policy", self.policy if age is None else f"replace at age {self.usage.amount(age)}"


def _costs(config: GroupConfig) -> tuple[float, float] | None:
    forecast = config.forecast
    if not (forecast and forecast.planned_cost and forecast.failure_cost):
        return None
    return forecast.planned_cost, forecast.failure_cost


@analysis("replacement", version=1, settings=_costs, position=70)
def replacement(
    settings: tuple[float, float], config: GroupConfig, law: LawStatus
) -> Replacement | None:
    if not law.law:
        return None
    age, cost = best_policy(law.law, *settings, renews=config.repair == "renewal")
    if math.isfinite(age):
        return Replacement("replace", age, cost, config.usage)
    return Replacement("run to failure", None, cost, config.usage)
