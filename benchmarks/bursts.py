"""The true risks where failures come in bursts, through relmon's own engine.

Name sections to run only those, as in `python -m benchmarks.bursts logs`. The real logs need
RELMON_TEST_DATA. The tests run parts of this with fewer histories.
"""

import math
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from benchmarks import logs
from monitor.analyses.dispersion import DispersionStatus
from monitor.analyses.mtbf import Mtbf
from monitor.analyses.rounds import Rounds
from monitor.config import Config, GroupConfig, parse_config
from monitor.engine.plant import Plant
from monitor.events import Event, Kind, Subject
from monitor.history.rows import LogRows
from monitor.planning.resampling import (
    GROUP,
    LENGTH,
    SETTLED_AFTER,
    DailyLog,
    TrueRisks,
    plant_with,
    true_risks,
)
from monitor.sequential.rounds import Verdict
from monitor.sequential.widening import FAILURES_TO_TELL

DAY = 86_400 * 10**6
HISTORIES = 200
BETWEEN_ALARMS = 1000
"""The failures expected between two false alarms, as promised."""
GATE_LOOKS = 30, FAILURES_TO_TELL, 1000, LENGTH

CALIBRATION_LOGS: dict[str, Callable[[], logs.Failures]] = {
    "GPU servers": logs.gpu_servers,
    "Excavators": logs.excavators,
    **{f"Los Alamos {n}": partial(logs.los_alamos, n) for n in (2, 16, 18, 19, 20)},
    "Turbine alarms": logs.turbine_alarms,
    "Montreal metro": logs.montreal_metro,
}
OTHER_LOGS = {f"Los Alamos {n}": partial(logs.los_alamos, n) for n in (3, 4, 5, 8, 9, 11, 12, 23)}
"""No constant was chosen on these."""


def in_bursts(sizes: Callable[[np.random.Generator, int], np.ndarray], count: int) -> DailyLog:
    """About a failure a day, in bursts that each last an hour."""
    rng = np.random.default_rng(0)
    each = sizes(rng, count)
    days = int(each.sum())
    times = np.repeat(rng.uniform(0, days - 1, count), each) + rng.random(days) / 24
    return DailyLog(np.sort(times), days)


SIMULATED_LOGS = {
    "Poisson": partial(in_bursts, lambda _, count: np.ones(count, int), 10**6),
    "Bursts of 3 on average": partial(in_bursts, lambda rng, n: rng.geometric(1 / 3, n), 10**5),
    "Pareto bursts, index 1.2": partial(
        in_bursts, lambda rng, count: (1 + rng.pareto(1.2, count)).astype(int), 10**5
    ),
}


@cache
def daily(name: str) -> DailyLog:
    if name in SIMULATED_LOGS:
        return SIMULATED_LOGS[name]()
    times = np.array([day for day, _ in (CALIBRATION_LOGS | OTHER_LOGS)[name]()])
    return DailyLog(times, int(times[-1]) + 1)


def one_asset(*settings: str) -> Config:
    lines = [f"[groups.{GROUP}]", 'assets = ["a"]', "since = 1970-01-01", *settings]
    return parse_config("\n".join(lines))


def promised(log: DailyLog, *settings: str, ratio: float = 2) -> Config:
    """h0 is the log's own mean rate, and the risks are the default 5% and 10%."""
    return one_asset(
        f'test.h0.mtbf = "{1 / log.rate}d"',
        f"test.h1.ratio = {ratio}",
        f'change.false_alarm_every = "{BETWEEN_ALARMS / log.rate}d"',
        *settings,
    )


def measured(
    name: str, *settings: str, histories: int = HISTORIES, ratio: float = 2, mean_run: float = 7
) -> TrueRisks:
    group: GroupConfig = promised(daily(name), *settings, ratio=ratio).groups[GROUP]
    return true_risks(group, daily(name), histories, mean_run)


def _pair(alpha: float, beta: float) -> str:
    return f"{100 * alpha:.1f} / {100 * beta:.1f}"


def log_row(name: str) -> list[str]:
    plain, found = measured(name, 'bursts = "ignore"', histories=HISTORIES // 4), measured(name)
    return [
        name,
        _pair(plain.alpha, plain.beta),
        f"{plain.round_length:.1f}",
        f"{plain.false_alarms['worse']:.1f}",
        _pair(found.alpha, found.beta),
        f"{found.round_length:.1f}",
        ", ".join(f"{multiple:.1f}" for multiple in found.false_alarms.values()),
        f"{100 * found.first_alpha:.0f} / {100 * found.first_beta:.0f}",
    ]


class WearingFleet(NamedTuple):
    """Twenty assets with Weibull lives, whose failures come in the bursts of a log.

    The log's failures are laid on the fleet's cumulative hazard, and each falls to an asset in
    proportion to its hazard. The shapes 1 and 2 give the times in closed form.
    """

    repair: str
    h1_shape: int
    size: int = 20

    def risks(self, name: str, histories: int) -> tuple[float, float]:
        log = daily(name)
        life = self.size / log.rate
        # With minimal repair, the scale gives the log's mean rate over a whole history.
        scale = (
            life / math.gamma(1.5)
            if self.repair == "renewal"
            else life * math.sqrt(LENGTH / self.size)
        )
        h1 = "ratio = 2" if self.h1_shape == 2 else f'mtbf = "{life / 2}d"'
        config = parse_config(
            f'[groups.g]\nassets = ["a{{1..{self.size}}}"]\nsince = 1970-01-01\n'
            f'repair = "{self.repair}"\ntest.h1 = {{ {h1} }}\n'
            f'test.h0 = {{ name = "weibull", shape = 2, scale = "{scale}d" }}'
        )
        wrong = []
        for multiple, verdict in ((1, Verdict.REJECT), (2, Verdict.ACCEPT)):
            shape = 2 if multiple == 1 else self.h1_shape
            verdicts = []
            for seed in range(histories):
                rng = np.random.default_rng([multiple, seed])
                times = log.at_multiple(multiple, LENGTH / log.rate, rng)
                gaps = np.diff(times * log.rate, prepend=0)
                events = list(self._failures(gaps, shape, scale if shape == 2 else life, rng))
                plant = Plant(config)
                plant.take(LogRows.of(events), lambda _: [])
                settled = events[SETTLED_AFTER * multiple].time
                decisions = plant.result("g", Rounds, events[-1].time).latest(10**6)
                verdicts += [v for time, v, _ in decisions if time >= settled][1:]
            wrong.append(verdicts.count(verdict) / len(verdicts))
        return wrong[0], wrong[1]

    def _failures(
        self, gaps: np.ndarray, shape: int, scale: float, rng: np.random.Generator
    ) -> Iterator[Event]:
        births, day = np.zeros(self.size), 0.0
        for number, (gap, draw) in enumerate(zip(gaps, rng.random(len(gaps)), strict=True)):
            if shape == 1:
                day += gap * scale / self.size
            else:
                age = day - births.mean()
                day += math.sqrt(age**2 + gap * scale**2 / self.size) - age
            hazards = ((day - births + 1e-12) ** (shape - 1)).cumsum()
            asset = int(hazards.searchsorted(draw * hazards[-1]))
            if self.repair == "renewal":
                births[asset] = day
            yield Event(
                round(day * DAY), Kind.FAILURE, f"{number:06}", Subject.ASSET, f"a{asset + 1}"
            )


def _constant(*settings: str, **options: float) -> Callable[[str, int], tuple[float, float]]:
    def risks(name: str, histories: int) -> tuple[float, float]:
        # A limit is given in failures expected under h0.
        filled = (
            s.format(**{f"u{n}": f"{n / daily(name).rate}d" for n in (15, 30)}) for s in settings
        )
        found = measured(name, *filled, histories=histories, **options)
        return found.alpha, found.beta

    return risks


PLANS = {
    "h1 half of h0": _constant(ratio=0.5),
    "h1 1.5 times h0": _constant(ratio=1.5),
    "h1 3 times h0": _constant(ratio=3),
    "Truncated at 15 expected failures": _constant('test.max_exposure = "{u15}"'),
    "Truncated at 30, h1 half of h0": _constant('test.max_exposure = "{u30}"', ratio=0.5),
    "Weibull, renewal": WearingFleet("renewal", 2).risks,
    "Weibull, minimal repair": WearingFleet("minimal", 2).risks,
    "Weibull against exponential": WearingFleet("renewal", 1).risks,
    "Runs of 30 days, not 7": _constant(mean_run=30),
}
PLAN_LOGS = ("Poisson", "GPU servers", "Los Alamos 2", "Los Alamos 19")


def plan_row(plan: str) -> list[str]:
    names = PLAN_LOGS if os.environ.get("RELMON_TEST_DATA") else PLAN_LOGS[:1]
    histories = 20 if plan.startswith("Weibull") else HISTORIES // 2
    return [plan, *(_pair(*PLANS[plan](name, histories)) for name in names)]


def band_misses(name: str, *settings: str, has_test: bool, histories: int = 100) -> float:
    """The share of histories whose 95% band misses the true MTBF at one of 11 looks.

    Those are from 1,000 expected failures to 3,000.
    """
    log, missed = daily(name), 0
    config = promised(log, *settings) if has_test else one_asset(*settings)
    for seed in range(histories):
        plant = plant_with(config, log.resampled(LENGTH / log.rate, np.random.default_rng(seed)))
        looks = (round(u / log.rate * DAY) for u in range(1000, LENGTH + 1, 200))
        bands = (plant.result(GROUP, Mtbf, time).mtbf_seconds for time in looks)
        missed += any(not b.lower < 86_400 / log.rate < (b.upper or math.inf) for b in bands)
    return missed / histories


def gate_opens(name: str, histories: int = HISTORIES) -> list[float]:
    """The shares of histories in which bursts have been seen by each of `GATE_LOOKS` failures."""
    log, seen = daily(name), []
    config = promised(log)
    for seed in range(histories):
        times = log.resampled(3 * LENGTH / log.rate, np.random.default_rng(seed))[:LENGTH]
        plant, looks = plant_with(config, times), (round(times[n - 1] * DAY) for n in GATE_LOOKS)
        seen.append([plant.result(GROUP, DispersionStatus, time).is_bursty for time in looks])
    return np.mean(seen, axis=0).tolist()


def band_row(name: str) -> list[str]:
    shares = (
        band_misses(name, 'bursts = "ignore"', has_test=True),
        band_misses(name, has_test=True),
        band_misses(name, has_test=False),
        *gate_opens(name),
    )
    return [name, *(f"{share:.1%}".replace(".0", "") for share in shares)]


def factors_after_storm(size: int, histories: int = 30) -> list[float]:
    """The median factor, as independent failures go on after a storm of one day at the 100th."""
    log, found = daily("Poisson"), []
    for seed in range(histories):
        rng = np.random.default_rng(seed)
        times = np.sort(np.append(log.resampled(2100, rng), 100 + rng.random(size)))
        plant = plant_with(promised(log), times)
        looks = ((100 + later) * DAY for later in (100, 400, 1000, 2000))
        found.append([plant.result(GROUP, DispersionStatus, time).factor for time in looks])
    return np.median(found, axis=0).tolist()


def storm_row(size: int) -> list[str]:
    return [str(size), *(f"{factor:.1f}" for factor in factors_after_storm(size))]


def main() -> None:
    has_records = bool(os.environ.get("RELMON_TEST_DATA"))
    first, other = (list(names) * has_records for names in (CALIBRATION_LOGS, OTHER_LOGS))
    risks = "Log | Ignored: α / β | Round | Alarms | Widened: α / β | Round | Alarms | First round"
    sections = {
        "logs": (risks, log_row, ["Poisson", *first]),
        "others": (risks, log_row, [*other, *list(SIMULATED_LOGS)[1:]]),
        "plans": (" | ".join(["Plan", *PLAN_LOGS[: 1 + 3 * has_records]]), plan_row, list(PLANS)),
        "bands": (
            "Log | Band missed, ignored | Widened | With no test | "
            "Bursts seen by 30 failures | 300 | 1,000 | 3,000",
            band_row,
            ["Poisson", *first],
        ),
        "storms": ("Storm | 100 failures later | 400 | 1,000 | 2,000", storm_row, [30, 150]),
    }
    with ProcessPoolExecutor() as pool:
        for section in sys.argv[1:] or sections:
            heading, row, subjects = sections[section]
            print(f"\n| {heading} |\n" + "| --- " * (heading.count("|") + 1) + "|")
            for cells in pool.map(row, subjects):
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
