"""Promised risks against those found by simulation. The tests run this with less effort."""

import math
import random
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.fleets import HOUR, Fleet, Truth, track, two_rates, weibull
from monitor.analyses.bad_actors import BadActors
from monitor.analyses.change import ChangeStatus
from monitor.analyses.mtbf import Mtbf
from monitor.analyses.rounds import Rounds
from monitor.analyses.totals import Totals
from monitor.events import Kind
from monitor.sequential.rounds import Verdict


class Finding(NamedTuple):
    figure: str
    promised: float
    is_limit: bool
    found: float
    standard_error: float

    @property
    def holds(self) -> bool:
        excess = (self.found - self.promised) / self.standard_error
        return excess < 3.3 and (self.is_limit or excess > -3.3)


def share(figure: str, promised: float, is_limit: bool, hits: list[bool]) -> Finding:
    error = math.sqrt(promised * (1 - promised) / len(hits))
    return Finding(figure, promised, is_limit, sum(hits) / len(hits), error)


def verdicts(
    fleet: Fleet, h0: Truth, h1: Truth, effort: int, *, is_limit: bool
) -> Iterator[Finding]:
    """The first rounds of many histories. Taking all that end would favour short ones."""
    config, rng = fleet.config(), random.Random(1)
    rounds, hours = (1, 2500) if fleet.size == 1 else (40, 6000)
    for figure, truth, wrong in (("α", h0, Verdict.REJECT), ("β", h1, Verdict.ACCEPT)):
        hits: list[bool] = []
        while len(hits) < (150 if fleet.size == 1 else 400) * effort:
            status = track(config, fleet.events([truth], hours, rng))
            for time in np.linspace(0, hours, 26)[1:]:
                decisions = status(time * HOUR)[Rounds].latest(10**6)
                if len(decisions) >= rounds:
                    break
            hits += [verdict is wrong for _, verdict, _ in decisions[:rounds]]
        yield share(figure, {"α": 0.1, "β": 0.15}[figure], is_limit, hits)


def coverage(fleet: Fleet, h0: Truth, effort: int) -> Iterator[Finding]:
    """A band can be left only just before or just after a failure."""
    config, rng, missed = fleet.config(), random.Random(2), []
    for _ in range(40 * effort):
        events = fleet.events([h0.times(1.7)], 150, rng)
        status = track(config, events)
        looks = (e.time + shift for e in events if e.kind is Kind.FAILURE for shift in (-1, 0))
        bands = (status(time)[Mtbf].rate_ratio for time in looks)
        missed.append(any(b.upper and not b.lower < 1.7 < b.upper for b in bands))
    yield share("ever outside the 80% band", 0.2, True, missed)


def discoveries(
    fleet: Fleet, sound: Truth, effort: int, *, bad: int = 0, excess: float = 8, hours: int = 400
) -> Iterator[Finding]:
    """The `bad` assets fail `excess` times as often as the others."""
    config, rng, shares, found = fleet.config(), random.Random(3), [], []
    for _ in range(max(2000 * effort // max(fleet.size, 100), 20)):
        status = track(config, fleet.events([sound.times(excess)] * bad + [sound], hours, rng))
        if not bad:
            times = np.linspace(0, hours, 21)[1:]
            shares.append(any(status(time * HOUR)[BadActors].flagged for time in times))
            continue
        suspects = status(hours * HOUR)[BadActors].assets
        is_false = [int(s.asset[1:]) > bad for s in suspects if s.flagged]
        shares.append(sum(is_false) / max(len(is_false), 1))
        found.append(is_false.count(False) / bad)
    figure = f"false discoveries ({np.mean(found):.1%} of the bad found)" if bad else "any flag"
    yield share(figure, 0.05, True, shares)


def false_alarms(
    fleet: Fleet, h0: Truth, effort: int, *, is_limit: bool = False
) -> Iterator[Finding]:
    """The promise is for the whole group running, so calendar time is exposure for each asset."""
    config, rng, hours = fleet.config(), random.Random(4), 25_000 * effort
    status = track(config, fleet.events([h0], hours, rng))
    every = config.groups["g"].change.false_alarm_every / 3600
    seen = {"worse": set(), "better": set()}
    for time in range(0, hours + 1, 500):
        group = status(time * HOUR)
        for alarm in group[ChangeStatus].alarms:
            seen[alarm.direction].add(alarm.time)
    for direction, alarms in seen.items():
        promised = group[Totals].exposure_seconds / 3600 / fleet.size / every
        found, error = len(alarms) / promised, 1 / math.sqrt(promised)
        yield Finding(f"false alarms, {direction}, over those promised", 1, is_limit, found, error)


RISKS = "test.alpha = 0.1\ntest.beta = 0.15\n"
CONSTANT = RISKS + 'test.h0 = { mtbf = "100h" }\n'
SPLINE = RISKS + 'test.h0 = { rates = ["0.012/h", "0.006/h"], knots = ["120h"] }\n'
WEIBULL = RISKS + 'test.h0 = { name = "weibull", shape = 2, scale = "120h" }\n'
DOUBLE = "test.h1 = { ratio = 2 }\n"
OTHER_SPLINE = 'test.h1 = { rates = ["0.0307/h", "0.017/h"], knots = ["80h"] }\n'
OTHER_WEIBULL = 'test.h1 = { name = "weibull", shape = 1, scale = "60h" }\n'
CHANGE = 'change = { ratio = 2, false_alarm_every = "100h" }'
PER_ASSET = "test.per_asset = true"
constant, spline, wearing = weibull(1, 100), two_rates(0.012, 0.006, 120), weibull(2, 120)
other_spline = two_rates(0.0307, 0.017, 80)

exact, limited = partial(verdicts, is_limit=False), partial(verdicts, is_limit=True)
STUDIES: dict[str, Callable[[int], Iterator[Finding]]] = {
    "Constant rate": partial(exact, Fleet(CONSTANT + DOUBLE), constant, constant.times(2)),
    "h1 better than h0": partial(
        exact, Fleet(CONSTANT + "test.h1 = { ratio = 0.5 }"), constant, constant.times(0.5)
    ),
    "Truncated": partial(
        exact, Fleet(CONSTANT + DOUBLE + 'test.max_exposure = "900h"'), constant, constant.times(2)
    ),
    "Two repeats a failure, merged": partial(
        exact,
        Fleet(CONSTANT + DOUBLE + 'merge_within = "1h"', repeats=2),
        constant,
        constant.times(2),
    ),
    "Spline, minimal repair": partial(
        exact, Fleet(SPLINE + DOUBLE, repair="minimal"), spline, spline.times(2)
    ),
    "Weibull, renewal": partial(exact, Fleet(WEIBULL + DOUBLE), wearing, wearing.times(2)),
    "Weibull, minimal repair": partial(
        exact,
        Fleet(WEIBULL + DOUBLE, repair="minimal", replace_every=150),
        wearing,
        wearing.times(2),
    ),
    "Unlike splines, one asset": partial(
        exact, Fleet(SPLINE + OTHER_SPLINE, 1, "minimal", ages=(0, 60, 110)), spline, other_spline
    ),
    "Unlike splines, renewal": partial(limited, Fleet(SPLINE + OTHER_SPLINE), spline, other_spline),
    "Unlike splines, truncated": partial(
        limited, Fleet(SPLINE + OTHER_SPLINE + 'test.max_exposure = "12000h"'), spline, other_spline
    ),
    "Unlike Weibulls": partial(limited, Fleet(WEIBULL + OTHER_WEIBULL), wearing, weibull(1, 60)),
    "Band, renewal": partial(coverage, Fleet(SPLINE + DOUBLE + "confidence = 0.8", 10), spline),
    "Band, minimal repair": partial(
        coverage, Fleet(SPLINE + DOUBLE + "confidence = 0.8", 10, "minimal"), spline
    ),
    "100 healthy assets": partial(discoveries, Fleet(SPLINE + DOUBLE + PER_ASSET, 100), spline),
    "10 bad in 100, minimal repair": partial(
        discoveries, Fleet(SPLINE + DOUBLE + PER_ASSET, 100, "minimal"), spline, bad=10
    ),
    # With its stops and blind time, h0 expects 20 failures of an asset in these hours.
    "100 alike at twice h0": partial(
        discoveries, Fleet(CONSTANT + DOUBLE + PER_ASSET, 100), constant.times(2), hours=2630
    ),
    "5 of them at three times their peers": partial(
        discoveries,
        Fleet(CONSTANT + DOUBLE + PER_ASSET, 100),
        constant.times(2),
        bad=5,
        excess=3,
        hours=2630,
    ),
    "5 alike at three times a Weibull h0": partial(
        discoveries, Fleet(WEIBULL + DOUBLE + PER_ASSET, 5), wearing.times(3), hours=2000
    ),
    "Change, constant rate": partial(false_alarms, Fleet(CONSTANT + DOUBLE + CHANGE), constant),
    "Change, spline, renewal": partial(
        false_alarms, Fleet(SPLINE + DOUBLE + CHANGE), spline, is_limit=True
    ),
    "Change, one overhauled Weibull": partial(
        false_alarms,
        Fleet(WEIBULL + DOUBLE + CHANGE.replace("100h", "500h"), 1, "minimal"),
        wearing,
        is_limit=True,
    ),
}
LONG_STUDIES = STUDIES | {
    "10,000 healthy assets": partial(
        discoveries, Fleet(CONSTANT + DOUBLE + PER_ASSET, 10_000), constant
    )
}


def rows(study: str) -> str:
    lines = []
    for finding in LONG_STUDIES[study](25):
        figure, promised, is_limit, found, error = finding
        lines.append(
            f"| {study} | {figure} | {'≤ ' * is_limit}{promised:g} | {found:.3g} ± {error:.1g}"
            f"{'' if finding.holds else ' MISSED'} |"
        )
    return "\n".join(lines)


def main() -> None:
    print("| Study | Figure | Promised | Found |\n| --- | --- | --- | --- |")
    with ProcessPoolExecutor() as pool:
        for text in pool.map(rows, LONG_STUDIES):
            print(text, flush=True)


if __name__ == "__main__":
    main()
