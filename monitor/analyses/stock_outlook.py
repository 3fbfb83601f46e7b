"""The demand for a part over its lead time, and the chance that the shelf runs out."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.analyses.forecaster import Forecaster, last_step
from monitor.analyses.shelf import Order
from monitor.analyses.tasks import Same, Tasks
from monitor.laws import Floats
from monitor.reserve import stockout
from monitor.reserve.counts import Counts
from monitor.reserve.spares import demand_distribution, time_until_empty
from monitor.times import SECOND, Instant


class Supply(NamedTuple):
    """The moments at which the shelf is lowest: before each delivery, and at the lead time."""

    horizons: tuple[float, ...]
    """Seconds to each."""
    amounts: tuple[float, ...]
    """The stock on hand, with what has arrived before each."""
    awaited: int
    """How many of the moments come before an open order has arrived."""


def supply(on_hand: float, orders: Sequence[Order], lead_time: float, time: Instant) -> Supply:
    """An overdue order arrives at the end of the lead time, where it prevents nothing."""
    # Horizons shrink in the forecasts' steps, so that a quiet shelf needs no new forecast.
    start = max([last_step(time, lead_time), *(order.time for order in orders)])
    arriving: dict[float, float] = defaultdict(float)
    for order in orders:
        due = order.time + round(lead_time * SECOND) if order.due is None else order.due
        if order.amount:
            horizon = lead_time if due < time else min((due - start) / SECOND, lead_time)
            arriving[horizon] += order.amount
    horizons, amounts = sorted({*arriving, lead_time}), [on_hand]
    for horizon in horizons[:-1]:
        amounts.append(amounts[-1] + arriving[horizon])
    return Supply(tuple(horizons), tuple(amounts), len(arriving))


class Outlook:
    """What the forecasts of a part's users say of it. Each user has the units that it takes."""

    def __init__(
        self, users: Sequence[tuple[Forecaster, int]], lead_time: float, tasks: Tasks
    ) -> None:
        self._users, self._lead_time, self._tasks = users, lead_time, tasks

    def demand(self) -> Counts:
        uses = [(user.uses(self._lead_time), units) for user, units in self._users]
        key = Same(*(counts for counts, _ in uses))
        return self._tasks.soon("demand", key, lambda: demand_distribution(uses))

    def risks(self, demand: Counts, supply: Supply) -> tuple[float, float]:
        """Of running out before the last order has arrived, and within the lead time."""
        risk = demand.exceedance(supply.amounts[-1])
        if len(supply.horizons) == 1:
            return risk, risk
        early_risk, any_risk = self._tasks.soon(
            "risks", (Same(demand), supply), lambda: self._risks_with_deliveries(demand, supply)
        )
        return early_risk, max(risk, any_risk)

    def time_until_empty(self, on_hand: float, *, may_wait: bool) -> float | None:
        def mean_demand(horizon: float) -> float:
            return sum(
                units * user.mean_uses(horizon, self._lead_time, may_wait=may_wait)
                for user, units in self._users
            )

        return time_until_empty(mean_demand, on_hand, self._lead_time)

    def expected_use(self, seconds: Sequence[float]) -> float:
        """The units that the users would take, each in so many seconds, at the forecast's pace."""
        return sum(
            units * user.uses(self._lead_time).mean() * own / self._lead_time
            for (user, units), own in zip(self._users, seconds, strict=True)
            if own
        )

    def _risks_with_deliveries(self, demand: Counts, supply: Supply) -> tuple[float, float]:
        horizons, amounts, lead_time = (
            np.array(supply.horizons),
            np.array(supply.amounts),
            self._lead_time,
        )
        is_small = stockout.is_small(demand, [units for _, units in self._users], len(horizons))
        if is_small and all(user.is_poisson for user, _ in self._users):
            means: dict[int, Floats] = defaultdict(lambda: np.zeros(len(horizons)))
            for user, units in self._users:
                means[units] += user.poisson_means(horizons, lead_time)
            risks = stockout.poisson_risks(means, amounts)
        else:
            early = horizons[stockout.forecast_moments(len(horizons))[:-1]].tolist()
            uses = [user.use(units, early, lead_time) for user, units in self._users]
            risks = stockout.general_risks(uses, horizons, amounts)
        return float(risks[supply.awaited - 1]), float(risks[-1])
