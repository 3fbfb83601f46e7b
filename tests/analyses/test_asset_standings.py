"""Each asset's record and chance, in cases worked out by hand. Times are hours."""

import math
import random

import numpy as np
import pytest
from scipy import stats

from benchmarks.asset_chances import SIMULATED, replayed
from monitor.analyses.asset_standings import asset_standings
from monitor.analyses.bad_actors import BadActors
from monitor.events import Subject
from monitor.reserve.frailty import FleetLevel, chances_of_failing
from tests.support.plant import HOUR, Tracked, event, group, instant

CONSTANT = 'forecast = { law = { mtbf = "100h" }, horizons = ["10h"] }'
WEARING = 'forecast = { law = { name = "weibull", shape = 2, scale = "100h" }, horizons = ["10h"] }'
FITTED = 'forecast.horizons = ["10h"]'
THREE = '["a", "b", "c"]'


def results(config, events, at):
    return Tracked(config, *events).plant.snapshot(instant(at)).groups["g"]


def standings(config, events, at):
    return asset_standings(results(config, events, at), {"10h": 10 * HOUR})


def by_name(found):
    return {each.asset: each for each in found.assets}


def failures(**times):
    return [event(time, "failure", name) for name, own in times.items() for time in own]


def chances(found):
    return {each.asset: each.chances["10h"].probability for each in found.assets if each.chances}


def test_under_a_constant_rate_like_assets_are_not_ranked():
    found = standings(group(CONSTANT, assets=THREE), failures(b=[10, 70], a=[40]), 100)
    assert chances(found) == pytest.approx(dict.fromkeys("bac", 1 - math.exp(-0.1)))
    assert not found.ranked
    assert found.notes[0].startswith("No asset is likelier to fail than another")
    assert [(a.asset, a.failures, a.last_failure, a.age_seconds / HOUR) for a in found.assets] == [
        ("b", 2, instant(70), 30),
        ("a", 1, instant(40), 60),
        ("c", 0, None, 100),
    ]


def test_under_wear_the_oldest_comes_first():
    found = standings(group(WEARING, assets=THREE), failures(b=[70], a=[40]), 100)
    hazards = {"c": 1.1**2 - 1, "a": 0.7**2 - 0.6**2, "b": 0.4**2 - 0.3**2}
    assert chances(found) == pytest.approx({n: 1 - math.exp(-h) for n, h in hazards.items()})
    assert [each.asset for each in found.assets] == ["c", "a", "b"]
    assert found.ranked


def test_a_rate_from_three_failures_is_as_unsure_as_they_leave_it():
    found = standings(group(FITTED, assets=THREE), failures(b=[10, 70], a=[40]), 100)
    chance, rate = found.assets[0].chances["10h"], stats.gamma(3.5, scale=1 / 300)
    assert chance.probability == pytest.approx(1 - (1 + 10 / 300) ** -3.5)
    assert [chance.lower, chance.upper] == pytest.approx(1 - np.exp(-10 * rate.ppf([0.05, 0.95])))


def test_a_frailty_gives_the_chance_of_a_negative_binomial():
    chance, *_ = chances_of_failing(np.array([0.5]), np.log([1 + 1 / 2]), FleetLevel.gamma())
    assert chance == pytest.approx(1 - 1.25**-2)


def test_each_state_is_told_and_only_assets_in_the_group_have_a_chance():
    events = [
        event(20, "failure", "a", down=True),
        event(30, "stop", "b"),
        event(40, "retire", "c"),
        event(45, "blind", "d")._replace(subject=Subject.ASSET),
    ]
    found = by_name(standings(group(WEARING, assets='["a", "b", "c", "d"]'), events, 50))
    assert {n: (a.state, a.blind, a.age_seconds, bool(a.chances)) for n, a in found.items()} == {
        "a": ("down", False, 0, True),
        "b": ("stopped", False, 30 * HOUR, True),
        "c": ("retired", False, None, False),
        "d": ("running", True, 50 * HOUR, True),
    }


def test_a_group_that_is_not_watched_says_since_when():
    found = standings(group(CONSTANT), [event(24, "blind", "mqtt")], 50)
    assert [found.blind, *(each.blind for each in found.assets)] == [True] * 3
    assert "not been watched since 2020-01-02T00:00:00Z" in found.notes[1]


def test_assets_that_stand_idle_for_good_do_not_lower_the_chance_of_one_that_runs():
    events = [event(0, "stop", "b"), event(0, "stop", "c"), *failures(a=[33, 66])]
    found = standings(group(FITTED, assets=THREE), events, 100)
    assert chances(found)["a"] == pytest.approx(1 - (1 + 10 / 100) ** -2.5)


def test_an_asset_of_lost_age_gets_the_long_run_rate():
    test = 'test = { h0 = { name = "weibull", shape = 2, scale = "100h" }, h1.ratio = 2 }'
    events = [event(10, "blind", "a", until=200, mode="silence")._replace(subject=Subject.ASSET)]
    found = by_name(standings(group(WEARING, test), events, 210))["a"]
    assert (found.age_lost, found.age_seconds) == (True, None)
    assert found.chances["10h"].probability == pytest.approx(1 - math.exp(-0.1 / math.gamma(1.5)))


def test_downtime_and_cost_are_summed_and_unknown_where_none_is_recorded():
    events = [
        event(10, "failure", "a", down=True, value=100),
        event(13, "start", "a"),
        event(20, "replace", "a", value=25.5),
        event(48, "failure", "a", down=True),
        event(30, "failure", "b"),
    ]
    found = standings(group(assets=THREE), events, 50).assets
    losses = [(each.downtime_seconds, each.cost) for each in found]
    assert losses == [(5 * HOUR, 125.5), (None, None), (None, None)]


def test_unnamed_assets_are_counted():
    config = group(WEARING, "fleet_size = 10", assets='["a", "p*"]')
    found = standings(config, failures(p1=[40]), 100)
    assert ([each.asset for each in found.assets], found.unnamed) == (["a", "p1"], 8)
    assert found.each_unnamed.chances == found.assets[0].chances


@pytest.mark.parametrize(
    ("lines", "reason"), [([], "add `forecast = {}`"), ([FITTED], "no failures, so no fit")]
)
def test_without_a_law_there_is_no_chance_and_a_note_says_why(lines, reason):
    found = standings(group(*lines), [], 100)
    assert (chances(found), len(found.assets)) == ({}, 2)
    assert reason in found.notes[0]


def test_a_given_law_that_history_contradicts_is_called_out():
    events = failures(a=range(5, 400, 20), b=range(15, 400, 20))
    # Each window of 10 h has one failure in 15 h of running, where the law gives 0.15.
    assert "failed 6.7 times as often" in standings(group(CONSTANT), events, 400).notes[-1]


def test_failures_are_held_against_the_peers_rate_while_both_ran():
    # Of the eight failures, b saw four, in which its share was a third.
    events = [*failures(a=[1, 2, 3, 11, 12, 13], b=[4], c=[14]), event(10, "stop", "b")]
    peers = by_name(standings(group(assets=THREE), events, 20))["b"].peers
    lower, upper = stats.binomtest(1, 4).proportion_ci()
    assert (peers.failures, peers.expected, peers.ratio) == pytest.approx((1, 1.5, 1 / 1.5))
    assert peers.lower == pytest.approx(2 * lower / (1 - lower))
    assert peers.upper == pytest.approx(2 * upper / (1 - upper))
    assert (peers.worse, peers.bad_actor) == (False, None)


def test_an_asset_whose_peers_never_failed_has_only_a_lower_bound():
    found = by_name(standings(group(), failures(a=[1, 2]), 20))
    assert (found["a"].peers.ratio, found["a"].peers.upper) == (None, None)
    assert found["a"].peers.lower == pytest.approx(0.025**0.5 / (1 - 0.025**0.5))
    assert (found["b"].peers.failures, found["b"].peers.expected) == pytest.approx((0, 2))


def one_bad_of_ten():
    rng = random.Random(1)
    counts = {f"p{n}": 60 if n == 3 else 10 for n in range(10)}
    return failures(**{p: [rng.uniform(0, 1000) for _ in range(n)] for p, n in counts.items()})


@pytest.mark.parametrize("delay", ["", 'reporting_delay = "100h"'])
@pytest.mark.parametrize(("mtbf", "is_bad"), [(100, True), (10, False)])
def test_the_peers_are_those_of_the_bad_actors(either_memory, mtbf, is_bad, delay):
    test = f'test = {{ h0.mtbf = "{mtbf}h", h1.ratio = 2, per_asset = true, bounds = "wald" }}'
    found = results(group(test, delay, assets='["p{0..9}"]'), one_bad_of_ten(), 1000)
    peers = {each.asset: each.peers for each in asset_standings(found, {}).assets}
    assert {
        s.asset: (s.failures_beside_peers, s.expected_of_peers, s.flagged)
        for s in found[BadActors].assets
    } == {name: (p.failures, p.expected, p.bad_actor) for name, p in peers.items()}
    assert [(name, p.bad_actor) for name, p in peers.items() if p.worse] == [("p3", is_bad)]


def test_without_a_test_a_bad_asset_is_found_and_its_record_is_shrunk_towards_its_peers():
    fitted = 'forecast = { law = "exponential", horizons = ["10h"] }'
    found = standings(group(fitted, assets='["p{0..9}"]'), one_bad_of_ten(), 1000)
    worst, *others = found.assets
    assert [each.asset for each in found.assets if each.peers.worse] == [worst.asset] == ["p3"]
    assert (worst.peers.expected, worst.peers.ratio) == pytest.approx((10, 6))
    chance = worst.chances["10h"]
    assert 2 * others[0].first_chance < chance.probability < 1 - math.exp(-0.6) < chance.upper


def test_an_asset_that_returns_from_retirement_has_left_its_record_behind():
    events = [*one_bad_of_ten(), event(1000, "retire", "p3"), event(1001, "start", "p3")]
    config = group('forecast.law.mtbf = "100h"', assets='["p{0..9}"]')
    returned = by_name(standings(config, events, 1020))["p3"]
    assert (returned.peers, returned.first_chance) == (None, pytest.approx(0.095, abs=0.02))


@pytest.mark.slow
@pytest.mark.parametrize("fleet", ["Unlike assets, constant rates", "Like assets, bursts"])
def test_the_chances_of_a_simulated_fleet_come_true(fleet):
    windows = [rows for rows, _ in replayed(SIMULATED[fleet](), 200, 60)]
    failed, given, _, by_count = np.hstack(windows)
    for half in np.array_split(given.argsort(), 2):
        deviation = math.sqrt(given[half] @ (1 - given[half]))
        assert failed[half].sum() == pytest.approx(given[half].sum(), abs=3 * deviation)
    assert np.mean((given - failed) ** 2) < np.mean((by_count - failed) ** 2)
