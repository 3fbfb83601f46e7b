"""Changes of rate, the band on the MTBF, bad actors, model checks and the live figures."""

import math
import random
from datetime import datetime

import numpy as np
import pytest

from benchmarks.risks import STUDIES
from tests.analyses.test_verdicts import (
    ACCEPT_AFTER,
    DOUBLING,
    HOLD,
    PUBLISHED_TEST,
    YEAR,
    failures,
)
from tests.support.plant import HOUR, SINCE, Tracked, event, group, hours
from tests.support.tiers import slow

# 68.636 failures expected between false alarms make the threshold for the worse 3.
CHANGE = 'change = { ratio = 2, false_alarm_every = "3431.804555h" }'
QUICK_STUDIES = ["Constant rate", "Change, constant rate"]


@pytest.mark.parametrize("study", [*QUICK_STUDIES, *slow(*sorted({*STUDIES} - {*QUICK_STUDIES}))])
def test_simulation_finds_the_promised_risks(study):
    assert [finding for finding in STUDIES[study](1) if not finding.holds] == []


def test_a_change_alarm_carries_its_onset_and_stands_until_the_evidence_is_gone():
    tracked = Tracked(group(DOUBLING, CHANGE), *failures(40, 200, 201, 202, 203, 204))
    change = tracked.group(205)["change"]
    (alarm,) = change["alarms"]
    assert (hours(alarm["time"]), alarm["direction"], hours(alarm["onset"])) == (204, "worse", 200)
    assert alarm["rate_before_per_second"] == pytest.approx(1 / 400 / HOUR)
    assert alarm["rate_after_per_second"] == pytest.approx(5 / 8 / HOUR)
    assert change["worse"] == {"level": 0, "threshold": pytest.approx(3), "alarm": True}
    gone = 204 + (5 * math.log(2) - 0.08) * 50
    assert [tracked.group(gone + d)["change"]["worse"]["alarm"] for d in (-1, 1)] == [True, False]

    change = tracked.take(event(210, "reset", "g")).group(211)["change"]
    assert (change["worse"]["alarm"], len(change["alarms"])) == (False, 1)


def test_an_improvement_alarms_between_events_again_and_again():
    change = Tracked(group(DOUBLING, CHANGE)).group(10**6)["change"]
    period = change["better"]["threshold"] * 100
    last = 10**6 // period
    assert [hours(alarm["time"]) / period for alarm in change["alarms"]] == pytest.approx(
        np.arange(last - 99, last + 1)
    )


def test_the_fall_in_coal_mine_disasters_is_found(records):
    years = np.loadtxt(records / "classic/coal_mining_disasters.csv", skiprows=1)
    config = group(
        'test = { h0 = { rate = "3.19/y" }, h1 = { ratio = 2 } }',
        'change = { ratio = 2, false_alarm_every = "500y" }',
        assets='["a"]',
    ).replace(SINCE, "1851-01-01")
    tracked = Tracked(config, *failures(*((years - 2020) * YEAR + 24)))
    first = tracked.group(-57 * YEAR)["change"]["alarms"][0]
    assert first["direction"] == "better"
    assert 1886 <= datetime.fromisoformat(first["onset"]).year <= 1892
    assert datetime.fromisoformat(first["time"]).year < 1900
    assert first["rate_before_per_second"] * YEAR * HOUR == pytest.approx(3.19, rel=0.05)
    onset, seen = (2020 + (hours(first[key]) - 24) / YEAR for key in ("onset", "time"))
    between = np.sum((years > onset + 1e-6) & (years < seen))
    assert first["rate_after_per_second"] * YEAR * HOUR == pytest.approx(between / (seen - onset))


def test_with_no_failure_the_mtbf_has_a_lower_limit():
    status = Tracked(group(DOUBLING)).group(50)
    most = status["rate_ratio"]["upper"]  # One failure was expected.
    assert math.log(20) < most < 2 * math.log(20)  # ln 20 would do for a single look.
    lower = pytest.approx(100 * HOUR / most)
    assert status["mtbf_seconds"] == {"estimate": None, "lower": lower, "upper": None}
    assert Tracked(group()).group(50)["mtbf_seconds"]["lower"] == lower


def test_a_bad_actor_is_judged_by_its_own_watched_running_time():
    config = group(DOUBLING, "test.per_asset = true", assets='["a", "b", "c{1..98}"]')
    unwatched = event(20, "stop", "a"), event(30, "start", "a"), event(25, "blind", "g", until=40)
    tracked = Tracked(config, *failures(*range(1, 8), 35), *failures(9, asset="b"), *unwatched)
    found = tracked.group(50)["bad_actors"]
    assert found["flagged"] == 1
    assert [(s["asset"], s["failures"], s["expected"], s["flagged"]) for s in found["assets"]] == [
        ("a", 7, pytest.approx(0.3), True),
        ("b", 1, pytest.approx(0.35), False),
    ]
    assert tracked.take(event(51, "reset", "g")).group(52)["bad_actors"]["flagged"] == 1
    assert tracked.take(event(53, "retire", "a")).group(54)["bad_actors"]["flagged"] == 0


def test_bursts_bring_a_warning_that_merging_removes():
    rng = random.Random(0)
    faults = np.cumsum([rng.expovariate(1 / 50) for _ in range(80)])
    reports = failures(*(fault + repeat / 100 for fault in faults for repeat in range(3)))
    end = faults[-1] + 1
    test = Tracked(group(DOUBLING), *reports).test(end)
    assert test["checks"]["dispersion"]["statistic"] == pytest.approx(5, rel=0.3)
    assert ["bursts" in warning for warning in test["warnings"]] == [True]

    merged = Tracked(group(DOUBLING, 'merge_within = "0.03h"'), *reports).group(end)
    assert (merged["failures"], merged["test"]["warnings"]) == (80, [])
    assert merged["exposure_seconds"] == pytest.approx((2 * end - 80 * 0.03) * HOUR)


def test_wear_is_a_trend_only_if_h0_does_not_expect_it():
    times = 100 * np.sqrt(np.cumsum(np.random.default_rng(0).exponential(size=150)))
    one = {"assets": '["a"]'}
    wearing = 'test = { h0 = { name = "weibull", shape = 2, scale = "100h" }, h1 = { ratio = 2 } }'
    *_, warning = Tracked(group(DOUBLING, **one), *failures(*times)).test(times[-1])["warnings"]
    assert "rising" in warning
    expected = Tracked(group('repair = "minimal"', wearing, **one), *failures(*times))
    assert expected.test(times[-1])["warnings"] == []


def test_live_figures_for_a_constant_rate():
    tracked = Tracked(group(DOUBLING, HOLD), *failures(10))
    test = tracked.test(20)
    assert test["seconds_to_accept"] == pytest.approx((ACCEPT_AFTER + 50 * math.log(2) - 20) * HOUR)
    assert test["failures_to_reject"] == 3  # From 0.29 to 1.97, by 0.69.
    held = tracked.test(1000)
    assert (held["seconds_to_accept"], held["failures_to_reject"]) == (None, None)


@pytest.mark.parametrize(
    "settings",
    [
        PUBLISHED_TEST,
        PUBLISHED_TEST + 'repair = "minimal"\nmerge_within = "60d"',
        DOUBLING.replace("100h", "1y") + 'test.max_exposure = "11y"',
        'test = { h0 = { name = "weibull", shape = 2, scale = "1y" }, h1 = { ratio = 2 } }',
    ],
)
def test_the_live_figures_come_true(settings):
    def tracked(*more):
        return Tracked(group(settings, assets='["a"]'), *failures(0.5 * YEAR, *more))

    now, quiet = 0.6 * YEAR, tracked()
    test = quiet.test(now)
    (time, verdict, _), *_ = quiet.decisions(now + 2 * test["seconds_to_accept"] / HOUR)
    assert (time, verdict) == (pytest.approx(now + test["seconds_to_accept"] / HOUR), "accept")
    if needed := test["failures_to_reject"]:
        assert tracked(*[now] * (needed - 1)).test(now)["verdict"] == "undecided"
        assert tracked(*[now] * needed).test(now)["verdict"] == "reject"


def test_the_time_to_accept_looks_past_the_knots_of_a_whole_fleet():
    wearing = 'test = { h0 = { name = "weibull", shape = 2, scale = "9000h" }, h1 = { ratio = 2 } }'
    renewals = [event(n / 10, "replace", f"a{n}") for n in range(1, 201)]
    tracked = Tracked(group(wearing, assets='["a{1..200}"]'), *renewals)
    accepted = 100 + tracked.test(100)["seconds_to_accept"] / HOUR
    assert tracked.decisions(accepted + 1) == [(pytest.approx(accepted), "accept", 0)]


def test_past_the_last_knot_one_asset_has_the_proportional_bounds():
    laws = PUBLISHED_TEST.replace("1.7/y", "1.2/y")
    tracked = Tracked(group('repair = "minimal"\ninstalled = 2010-01-01', laws, assets='["a"]'))
    assert tracked.test(0)["reject_bound"] == pytest.approx(1.966236550, abs=1e-6)


def test_segmentwise_bounds_change_at_the_knot():
    config = group(
        'repair = "minimal"', PUBLISHED_TEST, 'test.bounds = "segmentwise"', assets='["a"]'
    )
    tracked = Tracked(config, *failures(*(t * YEAR for t in (0.5, 0.8, 1.0, 1.3))))
    bounds = [tracked.test(t * YEAR)["reject_bound"] for t in (1.1, 1.25)]
    assert bounds == pytest.approx([1.880258, 0.755914], abs=1e-6)
    assert tracked.decisions(1.4 * YEAR) == [(pytest.approx(1.3 * YEAR), "reject", 4)]
