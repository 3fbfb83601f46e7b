"""Blind time may hide a renewal, after which an asset's age is not known."""

import random

import pytest
from scipy.stats import binom

from monitor.config import parse_config
from monitor.coverage import Cause, blind_stretch
from monitor.events import Subject
from monitor.fitting import fit
from tests.support.plant import HOUR, Tracked, event, group, instant

WEAR = 'test = { h0 = { rates = ["0.0001/h", "0.01/h"], knots = ["100h"] }, h1 = { ratio = 2 } }'


def exposure(tracked, time):
    return tracked.group(time)["exposure_seconds"] / HOUR


def with_gap(plant, start, end, *events):
    return Tracked(plant, event(start, "heartbeat", "a"), event(end, "begin", "g"), *events)


def test_an_asset_gives_no_evidence_from_a_long_gap_until_it_is_renewed():
    tracked = with_gap(group(WEAR), 50, 300, event(400, "failure", "a"), event(450, "replace", "b"))
    assert exposure(tracked, 399) == 100
    assert tracked.group(399)["coverage"]["warnings"][0].startswith(
        "2 assets may have been renewed"
    )
    status = tracked.group(500)
    assert (exposure(tracked, 500), status["blind"]["failures"]) == (100 + 100 + 50, 1)
    assert (status["test"]["decisions"], status["coverage"]["warnings"]) == ([], [])


# Past the knot, h1 gives 1 - exp(-0.02 t) for a failure in t hours, and renewal cuts the rate by
# 99%. Their product is a tenth at 5.32 h.
@pytest.mark.parametrize(("length", "counted"), [(5.3, 10), (5.35, 0)])
def test_a_short_gap_costs_no_age(length, counted):
    tracked = with_gap(group(WEAR), 150, 150 + length)
    assert exposure(tracked, 160 + length) == pytest.approx(2 * (150 + counted))


@pytest.mark.parametrize(
    "plant",
    [group(WEAR, 'repair = "minimal"'), group('test = { h0.mtbf = "100h", h1.ratio = 2 }')],
    ids=["minimal repair", "constant rate"],
)
def test_no_gap_costs_anything_where_a_failure_leaves_the_rate_as_it_was(plant):
    assert exposure(with_gap(plant, 50, 300), 310) == 2 * 60


def test_one_assets_stretch_costs_only_its_own_age():
    stretch = blind_stretch(Cause.DEATH, Subject.ASSET, "a", instant(50), instant(300))
    assert exposure(Tracked(group(WEAR), stretch), 310) == 50 + 310


@pytest.mark.slow
def test_worn_pumps_are_not_accepted_for_the_age_that_a_gap_seems_to_give_them():
    """Weibull lives at 2.35 times the promised rate, with 53 days missing from the records."""
    test = 'test = { h0 = { name = "weibull", shape = 3, scale = "2000h" }, h1 = { ratio = 2 } }'
    config, runs = parse_config(group(test, assets='["p{1..13}"]')), 40
    last, first_run, end = 7000, 7000 + 53 * 24, 14_000
    accepted, shapes = 0, []
    for seed in range(runs):
        rng, tracked = random.Random(seed), Tracked(config)
        tracked.take(event(last, "heartbeat", "p1"), event(first_run, "begin", "g"))
        for number in range(1, 14):
            time = 0
            while (time := time + rng.weibullvariate(2000 / 2.35 ** (1 / 3), 3)) < end:
                if not last < time < first_run:
                    tracked.take(event(time, "failure", f"p{number}"))
        accepted += next(v for t, v, _ in tracked.decisions(end) if t > first_run) == "accept"
        watched = tracked.running_time(end)
        lives = watched.lives(watched.spans(), renews=True)
        shapes.append(
            fit("weibull", lives.times, lives.failed, lives.entry, counts=lives.counts).law.shape
        )
    assert accepted <= binom.ppf(0.999, runs, 0.10)
    assert sum(shapes) / runs == pytest.approx(3, abs=0.15)
