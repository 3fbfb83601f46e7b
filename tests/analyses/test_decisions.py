"""Each decision has its number, its start and just the failures that led to it."""

import math
import random

import numpy as np
import pytest

from monitor.analyses.decisions import Decisions
from monitor.config import parse_config
from tests.support.logs import as_event, random_plant
from tests.support.plant import HOUR, Tracked, event, group, hours, instant

# Each failure adds ln 3 = 1.10, and each hour takes 0.02. The bounds are at ln 9 = 2.20.
TEST = (
    'bursts = "ignore"',
    'test = { h0 = { mtbf = "100h" }, h1 = { ratio = 3 }, alpha = 0.1, beta = 0.1, bounds = "wald"',
)
TO_ACCEPT = math.log(9) / 0.02


def decided(events, time, *settings, test=""):
    config = group(*settings, TEST[0], TEST[1] + test + " }", assets='["a"]')
    return Tracked(config, *events).plant.result("g", Decisions, instant(time))


def failures(*times):
    return [event(time, "failure", "a", id=f"f{n}") for n, time in enumerate(times, 1)]


def described(decisions, round_):
    ids = [failure.id for failure in decisions.failures(round_.places, lambda _: [])]
    start, end = ((time - instant(0)) / HOUR / 1e6 for time in (round_.start, round_.end))
    return round_.number, pytest.approx(start), pytest.approx(end), round_.verdict, ids


def rounds_of(decisions):
    rounds = [*decisions, *filter(None, [decisions.open_round])]
    return [described(decisions, round_) for round_ in rounds]


def test_a_decision_among_the_failures_of_one_instant_takes_only_its_own():
    assert rounds_of(decided(failures(1, 2, 2, 2, 3), 4)) == [
        (1, 0, 2, "reject", ["f1", "f2", "f3"]),
        (2, 2, 4, "undecided", ["f4", "f5"]),
    ]


def test_a_reset_leaves_the_failures_of_its_round_without_a_decision():
    decisions = decided([*failures(1, 2, 3, 4, 5), event(2, "reset", "g")], 6)
    assert rounds_of(decisions) == [
        (1, 2, 5, "reject", ["f3", "f4", "f5"]),
        (2, 5, 6, "undecided", []),
    ]
    assert decisions.numbers_at(np.arange(5)).tolist() == [0, 0, 1, 1, 1]
    assert decisions.resets == [instant(2)]


def test_a_held_decision_takes_no_later_failure_until_a_reset():
    events, hold = failures(1, 2, 3, 3, 4, 7), ', after_decision = "hold"'
    first = (1, 0, 3, "reject", ["f1", "f2", "f3"])
    assert rounds_of(decided(events, 8, test=hold)) == [first]
    after_reset = decided([*events, event(5, "reset", "g")], 8, test=hold)
    assert rounds_of(after_reset) == [first, (2, 5, 8, "undecided", ["f6"])]


def test_a_failure_within_the_reporting_delay_is_in_no_round_yet():
    decisions = decided(failures(1, 2, 9), 10, 'reporting_delay = "5h"')
    assert rounds_of(decisions) == [(1, 0, 5, "undecided", ["f1", "f2"])]


def test_every_acceptance_of_a_long_quiet_has_its_number():
    decisions = decided([], 1000.5 * TO_ACCEPT)
    assert (len(decisions), decisions.count("accept")) == (1000, 1000)
    assert decisions.last("reject") is None
    expected = 400, 399 * TO_ACCEPT, 400 * TO_ACCEPT, "accept", []
    assert described(decisions, decisions.numbered(400)) == expected


def test_a_failure_has_its_asset_mode_age_and_day():
    events = [
        event(5, "failure", "a", id="x", mode="seal"),
        event(30, "failure", "a", id="y", day="2020-01-02T00:00:00+00:00"),
    ]
    decisions = decided(events, 40)
    assert decisions.failures(decisions.open_round.places, lambda _: events) == [
        ("x", "a", instant(5), None, "seal", 5 * HOUR),
        ("y", "a", instant(30), "2020-01-02", None, 25 * HOUR),
    ]


@pytest.mark.parametrize(
    "seed", [*range(2), *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 12))]
)
def test_the_rounds_of_a_random_plant_are_those_of_its_status(seed, tmp_path):
    rng = random.Random(seed)
    plant = random_plant(rng, 200, 300)
    for name, text in plant.registers.items():
        (tmp_path / name).write_text(text)
    config = parse_config(plant.config, tmp_path / "config.toml")
    tracked = Tracked(config, *map(as_event, plant.events))
    for name in (name for name, own in config.groups.items() if own.test):
        decisions = tracked.plant.result(name, Decisions, instant(300))
        marks = decisions.exposure.state.failures.rows()
        assert decisions.evidence.time.tolist() == marks.time.tolist()
        listed = tracked.group(300, name)["test"]["decisions"]
        assert [(hours(d["time"]), d["verdict"], d["failures"]) for d in listed] == [
            (*described(decisions, round_)[2:4], round_.failures) for round_ in decisions
        ][-100:]
        numbers = np.zeros(len(marks), int)
        for round_ in [*decisions, *filter(None, [decisions.open_round])]:
            assert not numbers[round_.places].any()
            numbers[round_.places] = round_.number
            assert all(round_.start <= time <= round_.end for time in marks.time[round_.places])
        assert decisions.numbers_at(np.arange(len(marks))).tolist() == numbers.tolist()
