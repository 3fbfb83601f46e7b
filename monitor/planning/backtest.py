"""A group's history replayed window by window, with no look ahead."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from monitor.analyses.exposure import Exposure
from monitor.analyses.forecaster import Forecaster
from monitor.engine.plant import Plant
from monitor.history.group import GroupHistory
from monitor.laws import Floats
from monitor.renewal import distributions
from monitor.times import SECOND, Instant

StockRule = Callable[[Floats, float], float]

_RECENT_WINDOWS, _SMOOTHING = 12, 0.3


def _mean_plus_deviations(past: Floats, level: float) -> float:
    latest = past[-_RECENT_WINDOWS:]
    return math.ceil(float(latest.mean() + scipy.special.ndtri(level) * latest.std(ddof=1)))


def _smoothed(past: Floats, level: float) -> float:
    """Exponential smoothing of the counts' square roots, with a Student quantile of its errors."""
    smoothed, *later = np.sqrt(past).tolist()
    errors = []
    for root in later:
        errors.append(root - smoothed)
        smoothed += _SMOOTHING * errors[-1]
    latest = np.array(errors[-_RECENT_WINDOWS:])
    margin = scipy.special.stdtrit(len(latest), level) * math.sqrt(np.mean(latest**2))
    # The square of a root can pass a whole count by a rounding error.
    return math.ceil(round(max(smoothed + margin, 0) ** 2, 9))


SIMPLE_RULES: dict[str, StockRule] = {
    "poisson": lambda past, level: distributions.quantile(
        distributions.poisson(past.mean()), level
    ),
    "past-quantile": lambda past, level: math.ceil(np.quantile(past, level)),
    "recent-mean-and-deviation": _mean_plus_deviations,
    "smoothed": _smoothed,
}


class Window(NamedTuple):
    """One horizon of the past: the failures that came, and what each rule would have stocked."""

    start: Instant
    failures: int
    stocks: dict[str, float]
    """By rule."""


class Score(NamedTuple):
    """The share of windows that a rule's stock covered, and its mean loss as a quantile."""

    coverage: float
    pinball_loss: float


def windows(
    plant: Plant,
    group: str,
    end: Instant,
    horizon: float,
    level: float,
    warm_up: int,
    each: Callable[[Callable[[Instant], float], Sequence[Instant]], Iterable[float]] = map,
) -> Iterator[Window]:
    """Those that hold blind time are passed over, since their count may be short.

    The forecasts are independent, so `each` may be a `map` that makes them side by side.
    """

    def stock_at(origin: Instant) -> float:
        try:
            return float(plant.result(group, Forecaster, origin).failures(horizon).quantile(level))
        except ValueError:
            return 0.0  # With no forecast, nothing would have been stocked.

    watched = _watched_failures(plant, group, end, round(horizon * SECOND))
    origins, counts = list(watched)[warm_up:], np.array(list(watched.values()))
    for number, stock in enumerate(each(stock_at, origins)):
        past, origin = counts[: warm_up + number], origins[number]
        simple = {name: rule(past, level) for name, rule in SIMPLE_RULES.items()}
        yield Window(origin, watched[origin], {"relmon": stock} | simple)


def _watched_failures(plant: Plant, group: str, end: Instant, width: int) -> dict[Instant, int]:
    """By the start of each window that was watched throughout."""
    history, found = plant.result(group, GroupHistory, end), {}
    times = range(history.counting_from, end + 1, width)
    for before, after in pairwise(plant.result(group, Exposure, time).now for time in times):
        if after.watched - before.watched < width:
            continue
        if history.meters is None:
            blind = [t.total_asset_time - t.asset_time for t in (before, after)]
            if blind[0] == blind[1]:
                found[before.time] = after.watched_failures - before.watched_failures
        # A failure that awaits a reading is no evidence yet, but it has drawn on stock.
        elif not history.stretches.touching(before.time, after.time - 1):
            counts = [t.watched_failures + t.blind_failures for t in (before, after)]
            found[before.time] = counts[1] - counts[0]
    return found


def scores(found: Sequence[Window], level: float) -> dict[str, Score]:
    result = {}
    for rule in found[0].stocks:
        excess = np.array([window.failures - window.stocks[rule] for window in found])
        loss = np.maximum(level * excess, (level - 1) * excess)
        result[rule] = Score(float(np.mean(excess <= 0)), float(loss.mean()))
    return result
