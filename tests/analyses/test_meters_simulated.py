"""Fleets with unequal use, against plain arithmetic and against the stated risks."""

import math
import random

import numpy as np
import pytest
from scipy import stats

from monitor.analyses.rounds import Rounds
from monitor.history import boundaries
from tests.support.logs import as_event, random_log
from tests.support.meters import DAY, random_readings, simulated_fleet
from tests.support.plant import HOUR, Tracked, event, group, instant

KM, HOURS = 'meter.unit = "km"', 'meter.unit = "h"'
UNEQUAL = {f"t{number}": km for number, km in enumerate(np.geomspace(10, 600, 20))}
"""Kilometres a day."""
SPLINES = (
    'test.h0 = { rates = ["1/90h", "1/35h", "1/50h"], knots = ["20h", "70h"] }',
    'test.h1 = { rates = ["1/30h", "1/20h"], knots = ["40h"] }',
)


def trucks(*lines):
    return group(KM, *lines, assets='["t*"]')


def decisions(tracked, days):
    return tracked.plant.result("g", Rounds, instant(days * DAY)).latest(10**6)


@pytest.mark.parametrize("repair", ["renewal", "minimal"])
def test_the_level_is_the_likelihood_ratio_of_the_lives_by_the_meter(repair):
    def rates(age):
        return 1 / 90 if age <= 20 else 1 / 35 if age <= 70 else 1 / 50, 1 / (30 - 10 * (age > 40))

    def gathered(age):
        h0 = min(age, 20) / 90 + np.clip(age - 20, 0, 50) / 35 + max(age - 70, 0) / 50
        return min(age, 40) / 30 + max(age - 40, 0) / 20 - h0

    rng, daily_use = np.random.default_rng(1), {"a": 0.5, "b": 3, "c": 6}
    fleet = simulated_fleet(rng, daily_use, 50, lambda: rng.exponential(35), every=1)
    level = 0
    for asset, lives in fleet.lives.items():
        ages = lives if repair == "renewal" else np.cumsum(lives)
        level += sum(math.log(h1 / h0) for h0, h1 in map(rates, ages))
        rest = fleet.use[asset] - sum(lives)
        level -= sum(map(gathered, [*lives, rest] if repair == "renewal" else [fleet.use[asset]]))
    risks = f'test.alpha = 1e-9\ntest.beta = 1e-9\nbursts = "ignore"\nrepair = "{repair}"'
    config = group(HOURS, *SPLINES, risks, assets='["a", "b", "c"]')
    status = Tracked(config, *fleet.events).group(60 * DAY)
    assert status["failures"] == sum(map(len, fleet.lives.values())) > 8
    assert status["test"]["log_likelihood_ratio"] == pytest.approx(level)
    assert status["exposure_seconds"] == pytest.approx(sum(fleet.use.values()) * HOUR)


@pytest.mark.slow
@pytest.mark.parametrize("bounds", ["exact", "segmentwise"])
def test_one_asset_decides_as_if_its_meter_were_the_clock(bounds):
    rng = np.random.default_rng(2)
    fleet = simulated_fleet(rng, {"a": 4}, 200, lambda: rng.exponential(25), every=1)
    lines = *SPLINES, f'test.bounds = "{bounds}"\nrepair = "minimal"\nbursts = "ignore"'
    lines += "test.alpha = 0.2\ntest.beta = 0.2", 'change.false_alarm_every = "300h"'
    metered = Tracked(group(HOURS, *lines, assets='["a"]'), *fleet.events)
    on_the_clock = (event(time, "failure", "a") for time in np.cumsum(fleet.lives["a"]))
    plain = Tracked(group(*lines, assets='["a"]'), *on_the_clock)
    read = [e for e in fleet.events if e.value is not None]
    use = [e.value - read[0].value for e in read]
    found = [
        (pytest.approx(np.interp(time / DAY, range(201), use), abs=1e-3), *rest)
        for time, *rest in metered.decisions(200 * DAY)
    ]
    assert len(found) > 3
    assert plain.decisions(use[-1]) == found
    for way in ("worse", "better"):
        expected = plain.group(use[-1])["change"][way]
        assert metered.group(200 * DAY)["change"][way] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_shuffled_late_and_repeated_readings_give_the_same_status(seed, monkeypatch):
    rng = random.Random(seed)
    lines = 'test.per_asset = true\nmerge_within = "2h"\nchange.false_alarm_every = "60h"'
    dated = "installed = 2019-12-01T00:00:00Z" * (seed % 2)
    config = group(HOURS, *SPLINES, lines, dated, assets='["p*"]')
    others = {e["id"]: e for e in random_log(rng, 200, 400, groups=["g"], amended=0)}
    read = random_readings(rng, 400)
    events = [*map(as_event, others.values()), *read]
    expected = Tracked(config, *sorted(events)).group(400)
    assert expected["exposure_seconds"] > 0
    assert sum(expected["meter"]["faults"].values()) > 0

    monkeypatch.setattr(boundaries, "SMALLEST_BLOCK", 7)
    wrong = [e._replace(id=f"wrong-{e.id}", value=e.value + 9) for e in read[::9]]
    events += [*wrong, *(event(400, "void", e.id) for e in wrong)]
    rng.shuffle(events)
    tracked = Tracked(config)
    for start in range(0, len(events), 25):
        tracked.take(*events[start : start + 25]).status(rng.randrange(450))
    assert tracked.group(400) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "wear"),
    [('{ mtbf = "5000km" }', 1), ('{ rates = ["1/5000km", "4/5000km"], knots = ["3000km"] }', 4)],
)
@pytest.mark.parametrize(("ratio", "wrong", "risk"), [(1, "reject", 0.05), (2, "accept", 0.1)])
def test_a_fleet_with_unequal_use_has_the_stated_risks(law, wear, ratio, wrong, risk):
    def life():
        km = rng.exponential(5000 / ratio)
        return min(km, 3000) + max(km - 3000, 0) / wear

    rng, days = np.random.default_rng(3), 12_000
    fleet = simulated_fleet(rng, UNEQUAL, days, life, staggered=True)
    tracked = Tracked(trucks(f"test = {{ h0 = {law}, h1.ratio = 2 }}"), *fleet.events)
    verdicts = [verdict for _, verdict, _ in decisions(tracked, days)]
    assert len(verdicts) > 800
    assert stats.binomtest(verdicts.count(wrong), len(verdicts), risk).pvalue > 0.01


@pytest.mark.slow
def test_the_fitted_law_is_that_of_the_lives_by_the_meter():
    rng = np.random.default_rng(4)
    fleet = simulated_fleet(rng, UNEQUAL, 500, lambda: 5000 * rng.weibull(2.5), every=1)
    law = Tracked(trucks('forecast.law = "weibull"'), *fleet.events).group(500 * DAY)["law"]
    lives = [life for own in fleet.lives.values() for life in own]
    running = [fleet.use[asset] - sum(own) for asset, own in fleet.lives.items()]
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(lives, right=running), 2, floc=0)
    # The fit may trail the log by a hundredth.
    assert law["parameters"] == pytest.approx({"shape": shape, "scale": scale}, rel=0.02)


@pytest.mark.slow
def test_bad_actors_are_found_by_their_use_and_not_by_their_count():
    rng = np.random.default_rng(5)
    sound = simulated_fleet(rng, UNEQUAL, 700, lambda: rng.exponential(2500))
    idle_and_bad = simulated_fleet(rng, {"t-bad": 20}, 700, lambda: rng.exponential(400))
    config = trucks('test = { h0.mtbf = "5000km", h1.ratio = 2, per_asset = true }')
    found = Tracked(config, *sound.events, *idle_and_bad.events).group(700 * DAY)["bad_actors"]
    assert len(idle_and_bad.lives["t-bad"]) < len(sound.lives["t19"]) / 3
    assert [each["asset"] for each in found["assets"] if each["flagged"]] == ["t-bad"]


@pytest.mark.slow
def test_more_use_raises_no_alarm_and_a_worse_rate_does():
    def alarms(later_use, later_mtbf):
        rng = np.random.default_rng(6)
        use = np.append(0, np.repeat([500, later_use], 300).cumsum())
        lives = np.append(rng.exponential(5000, 30), rng.exponential(later_mtbf, 400)).cumsum()
        events = [event(day * DAY, "meter", "t1", value=km) for day, km in enumerate(use)]
        days = np.interp(lives[lives < use[-1]], use, range(601))
        events += [event(day * DAY, "failure", "t1") for day in days]
        lines = 'test = { h0.mtbf = "5000km", h1.ratio = 2 }', 'change.false_alarm_every = "1e7km"'
        return Tracked(trucks(*lines), *events).group(600 * DAY)["change"]["alarms"]

    assert alarms(1500, 5000) == []
    assert alarms(500, 1500)[0]["direction"] == "worse"
