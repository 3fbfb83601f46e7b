"""How often bad actors and `relmon compare` err, on Poisson failures and on resampled real logs.

The real logs are in the folder that RELMON_TEST_DATA names. The tests run the Poisson studies with
fewer histories. Times are days.
"""

import math
import os
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from benchmarks.logs import Failures, excavators, gpu_servers, los_alamos, turbine_alarms
from benchmarks.stock import DAY, tracked
from monitor.analyses.bad_actors import BadActors
from monitor.history.columns import Integers
from monitor.laws import Floats
from monitor.planning.at_risk import AtRisk
from monitor.planning.compare import likelihood_of, widening_of
from monitor.sequential.comparison import log_evidence_against

DECLARED = math.log(20)
LOGS: dict[str, tuple[Callable[[], Failures], int]] = {
    "GPU servers": (gpu_servers, 400),
    "Excavators": (excavators, 5),
    **{
        f"Los Alamos {system}": (partial(los_alamos, system), nodes)
        for system, nodes in ((2, 49), (16, 16), (18, 1024), (19, 1024), (20, 512))
    },
    "Turbine alarms": (turbine_alarms, 2),
}


def watched(failures: Floats, start: float, end: float) -> AtRisk:
    """One asset that runs from the start to the end, with the failures that lie between."""
    times = (np.sort(failures[(failures > start) & (failures <= end)]) * DAY).astype(np.int64)
    edges = np.array([round(start * DAY), round(end * DAY)])
    return AtRisk(edges, np.array([1]), times, np.ones(len(times)))


def is_refuted(ratio: float, logs: list[Floats], split: float | None, end: float) -> bool:
    """Whether the band leaves out the ratio, for one or two groups that fail at these times."""
    periods = [(0, end)] if split is None else [(0, split), (split, end)]
    risks = [watched(failures, *period) for failures in logs for period in periods]
    likelihood = likelihood_of(risks, is_split=split is not None)
    # No rival is likelier than the estimate, and widening only weakens strong evidence.
    best = likelihood.best
    if math.isfinite(best) and likelihood(best) - likelihood(math.log(ratio)) < DECLARED:
        return False
    return log_evidence_against(likelihood, math.log(ratio), 1) >= DECLARED and (
        log_evidence_against(likelihood, math.log(ratio), widening_of(risks)) >= DECLARED
    )


def poisson(rate: float, start: float, end: float, rng: Generator) -> Floats:
    return rng.uniform(start, end, rng.poisson(rate * (end - start)))


def failures_until_declared(ratio: float, histories: int, most: int = 3000) -> Floats:
    """Two groups of one size, looked at after every failure. Infinite if they never differ."""
    rng, found = np.random.default_rng(1), np.full(histories, np.inf)
    for history in range(histories):
        times = rng.exponential(size=most).cumsum()
        is_first = rng.random(most) < ratio / (1 + ratio)
        logs = [times[is_first], times[~is_first]]
        # The evidence cannot reach 20 unless one side leads by two standard deviations.
        leads = np.abs(np.where(is_first, 1, -1).cumsum()) >= 2 * np.sqrt(np.arange(1, most + 1))
        looks = np.flatnonzero(leads).tolist()
        found[history] = next((n + 1 for n in looks if is_refuted(1, logs, None, times[n])), np.inf)
    return found


def ever_missed(ratio: float, before: float | None, histories: int, *, has_other: bool) -> float:
    """The share of histories in which the band leaves out the true ratio at any of 60 looks.

    A group fails once a day, for `before` days. Then it fails `ratio` times as often, for 500 days.
    The other group is half as good. With a split, a drift doubles the rates of both at it.
    """
    rng, missed, split = np.random.default_rng(2), 0, before or 0
    drift, odds = (2, 2) if has_other and before else (1, 1)
    for _ in range(histories):
        rates = [(1, ratio * drift), (odds, odds * drift)][: 1 + has_other]
        logs = [
            np.append(poisson(early, 0, split, rng), poisson(late, split, split + 500, rng))
            for early, late in rates
        ]
        looks = split + np.geomspace(0.2, 500, 60)
        missed += any(is_refuted(ratio, logs, before, end) for end in looks.tolist())
    return missed / histories


class RealLog(NamedTuple):
    """Failures in order of time, with the numbers of their assets."""

    days: Floats
    assets: Integers
    size: int

    @classmethod
    def read(cls, name: str) -> "RealLog":
        read, size = LOGS[name]
        days, names = map(np.array, zip(*read(), strict=True))
        return cls(days, np.unique(names, return_inverse=True)[1], size)

    def with_assets_shuffled(self, block: float, rng: Generator) -> "RealLog":
        """In each block of so many days, on average, the assets trade names at random.

        So none is worse than another, while each keeps its bursts and the fleet its storms.
        """
        cuts = np.sort(poisson(1 / block, 0, self.days[-1], rng))
        names = rng.permuted(np.tile(np.arange(self.size), (len(cuts) + 1, 1)), axis=1)
        return self._replace(assets=names[cuts.searchsorted(self.days), self.assets])

    def resampled(self, block: float, rng: Generator) -> Floats:
        """The days of another history of the same length, by the stationary bootstrap."""
        length = self.days[-1]
        cuts = [0, *np.sort(poisson(1 / block, 0, length, rng)).tolist(), length]
        twice, parts = np.append(self.days, self.days + length), []
        for start, end in pairwise(cuts):
            source = rng.uniform(0, length)
            first, last = twice.searchsorted([source, source + end - start])
            parts.append(twice[first:last] - source + start)
        return np.concatenate(parts)

    def looks_after(self, start: float) -> list[float]:
        """Thirty days up to the end. They are closest at first, when least is known of bursts."""
        return (start + np.geomspace(0.005, 1, 30) * (self.days[-1] - start)).tolist()


def false_flags(log: RealLog, block: float, histories: int) -> list[float]:
    """The shares of histories with a flag at any look, and for the default also at the last.

    h0 is the log's mean rate. The rules are h0 alone, peers too, and peers with widening.
    """
    rng, found = np.random.default_rng(3), []
    settings = (
        f'assets = ["a{{1..{log.size}}}"]\ntest.per_asset = true\ntest.h1.ratio = 2\n'
        f'test.h0.mtbf = "{log.size * log.days[-1] / len(log.days)}d"\nbursts = '
    )
    for _ in range(histories):
        names = [f"a{n + 1}" for n in log.with_assets_shuffled(block, rng).assets.tolist()]
        failures = list(zip(log.days.tolist(), names, strict=True))
        plain, widened = (
            [plant.result("g", BadActors, round(day * DAY)) for day in log.looks_after(0)]
            for plant in (tracked(settings + f'"{way}"', failures) for way in ("ignore", "auto"))
        )
        found.append(
            [
                any(look.worse_than_h0 for look in plain),
                any(look.flagged for look in plain),
                any(look.flagged for look in widened),
                widened[-1].flagged > 0,
            ]
        )
    shares: list[float] = np.mean(found, axis=0).tolist()
    return shares


def false_differences(log: RealLog, block: float, histories: int) -> list[float]:
    """The shares of histories in which equals are declared to differ at any look.

    They are two halves of the fleet, two separate histories, one history before and after its
    middle, and one half of the fleet before and after, with the other as its control.
    """
    rng, found, middle = np.random.default_rng(4), [], log.days[-1] / 2
    for _ in range(histories):
        # An odd fleet leaves one asset out.
        sides = log.with_assets_shuffled(block, rng).assets // (log.size // 2)
        halves = [log.days[sides == side] for side in (0, 1)]
        apart = [log.resampled(block, rng) for _ in range(2)]
        studies = (halves, None), (apart, None), (apart[:1], middle), (halves, middle)
        found.append(
            [
                any(is_refuted(1, logs, split, end) for end in log.looks_after(split or 0))
                for logs, split in studies
            ]
        )
    shares: list[float] = np.mean(found, axis=0).tolist()
    return shares


def _table(headings: str) -> str:
    return f"\n| {headings} |\n" + "| --- " * len(headings.split("|")) + "|"


def poisson_tables() -> Iterator[str]:
    yield _table("True ratio | Declared within 3,000 failures | Median failures until then")
    for ratio, histories in ((1, 2000), (1.5, 1000), (2, 1000), (3, 1000)):
        found = failures_until_declared(ratio, histories)
        median = f"{np.median(found):.0f}".replace("inf", "")
        yield f"| {ratio} | {np.isfinite(found).mean():.1%} | {median} |"
    yield _table("Comparison | Failures before | Ever outside the band: ratio 0.5 | Ratio 3")
    kinds = [("Two groups", None, True)]
    kinds += [("Before and after", before, False) for before in (1, 10, 100)]
    kinds += [("With a control", before, True) for before in (1, 10, 100)]
    for kind, before, has_other in kinds:
        histories = 200 if before and has_other else 500
        shares = (ever_missed(r, before, histories, has_other=has_other) for r in (0.5, 3))
        yield f"| {kind} | {before or ''} | {' | '.join(f'{share:.1%}' for share in shares)} |"


def real_tables() -> Iterator[str]:
    logs = {name: RealLog.read(name) for name in LOGS}
    for study, headings in (
        (false_flags, "h0 alone | And peers | And widened | The same, at the end"),
        (false_differences, "Two halves | Two histories | Before and after | With a control"),
    ):
        yield _table(f"Log | {headings}")
        for name, log in logs.items():
            by_block = zip(*(study(log, block, 100) for block in (7, 30)), strict=True)
            cells = (f"{week:.0%}, {month:.0%}" for week, month in by_block)
            yield f"| {name} | {' | '.join(cells)} |"


def main() -> None:
    for tables in (poisson_tables, *[real_tables] * ("RELMON_TEST_DATA" in os.environ)):
        for line in tables():
            print(line, flush=True)


if __name__ == "__main__":
    main()
