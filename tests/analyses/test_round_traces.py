"""The path of each round is the engine's own, and ends where the engine decided."""

import math
import random

import pytest

from monitor.analyses.exposure import Exposure
from monitor.analyses.round_traces import round_traces
from monitor.analyses.rounds import Rounds
from monitor.config import parse_config
from monitor.sequential import trace as trace_module
from monitor.sequential.rounds import Verdict
from tests.support.logs import as_event, random_plant
from tests.support.plant import HOUR, Tracked, event, group, instant

YEAR = 8766
DOUBLED = group(
    'test = { h0 = { mtbf = "100h" }, h1 = { ratio = 2 }, bounds = "wald", alpha = 0.1 }'
)
BOUND = math.log(9)
SUMMED = "exposure", "expected", "failures"


def traced(text, events, hours):
    config = parse_config(text)
    exposure = Tracked(config, *events).plant.result("g", Exposure, instant(hours))
    return round_traces(exposure, config.groups["g"])


def failures(*hours, asset="a"):
    return [event(time, "failure", asset) for time in hours]


def test_the_published_example_rejects_at_its_third_failure():
    text = group(
        'repair = "minimal"',
        'test.h0 = { rates = ["1.2/y", "0.6/y"], knots = ["1.2y"] }',
        'test.h1 = { rates = ["3.07/y", "1.7/y"], knots = ["1.2y"] }',
        "test.alpha = 0.1",
        'test.after_decision = "hold"',
        assets='["a"]',
    )
    times = [YEAR * years for years in (0.059, 0.165, 0.2086, 0.336, 0.644, 1.95, 2.19)]
    (trace,) = traced(text, failures(*times), 3 * YEAR)
    assert (trace.verdict, trace.end.failures) == (Verdict.REJECT, 3)
    assert trace.end.level == pytest.approx(2.427986, abs=1e-6)
    assert (trace.end.accept, trace.end.reject) == pytest.approx((-BOUND, 1.857125), abs=1e-6)
    assert trace.end.expected == pytest.approx(1.2 * 0.2086)
    assert trace.end.drift == pytest.approx((1.2 - 3.07) * 0.2086)


def test_an_acceptance_ends_on_its_bound_and_blind_time_adds_nothing():
    events = [*failures(30, 55), event(50, "blind", "g", until=60)]
    first, second = traced(DOUBLED, events, 200)
    # Two assets lower the level by 1 in 50 hours.
    hours = 50 * (BOUND + math.log(2))
    assert first.verdict is Verdict.ACCEPT
    assert first.end.level == first.end.accept == pytest.approx(-BOUND)
    assert first.end.time == pytest.approx(instant(hours + 10), abs=2)
    assert first.end.exposure == pytest.approx(2 * hours * HOUR)
    assert [first.point(n).level for n in first.failure_points] == pytest.approx(
        [math.log(2) - 0.6]
    )
    assert second.is_open
    assert second.end.level == pytest.approx(-(190 - hours) / 50)


def test_a_reset_cuts_a_round_short():
    cut, later = traced(DOUBLED, [*failures(10, 30), event(20, "reset", "g")], 40)
    assert (cut.reset_at, cut.verdict, cut.end.failures) == (instant(20), Verdict.UNDECIDED, 1)
    assert (later.failures_before, later.point(0).time) == (1, instant(20))


def test_widened_rounds_end_on_the_bounds_then_in_force():
    rng, time, events = random.Random(1), 0, []
    for _ in range(40):
        time += rng.expovariate(1 / 400)
        events += failures(*(time + step / 100 for step in range(6)))
    traces = traced(DOUBLED.replace('bounds = "wald", ', ""), events, time + 20_000)
    widened = [t for t in traces if t.widening.factor > 1 and t.verdict is Verdict.ACCEPT]
    assert any(trace.was_stopped for trace in widened)
    for trace in widened:
        assert trace.end.level == pytest.approx(-BOUND * trace.widening.factor)
        assert (trace.column("level") >= trace.column("accept").min() - 1e-9).all()


def test_steps_that_are_taken_at_once_give_the_same_path(monkeypatch):
    text = group('test = { h0 = { name = "weibull", shape = 2, scale = "40h" }, h1.ratio = 2 }')
    events = [*failures(30, 35, 36, 37, 38, 150), event(50, "blind", "g", until=52)]
    at_once = traced(text, events, 200)
    monkeypatch.setattr(trace_module, "_FEWEST_AT_ONCE", math.inf)
    singly = traced(text, events, 200)
    assert len(singly) > 2
    assert [(t.verdict, t.end) for t in at_once] == [(t.verdict, t.end) for t in singly]
    for one, other in zip(at_once, singly, strict=True):
        assert set(one.column("level")) == set(other.column("level"))


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 24))]
)
def test_the_traces_hold_the_decisions_of_the_engine(seed, tmp_path):
    plant = random_plant(random.Random(seed), 120, 300)
    for name, text in plant.registers.items():
        (tmp_path / name).write_text(text)
    config = parse_config(plant.config, tmp_path / "config.toml")
    tracked = Tracked(config, *map(as_event, plant.events)).plant
    for name, own in config.groups.items():
        if not own.test:
            continue
        rounds, exposure = (tracked.result(name, kind, instant(900)) for kind in (Rounds, Exposure))
        traces, decided = round_traces(exposure, own), rounds.decided.rows()
        ended = [trace for trace in traces if trace.verdict is not Verdict.UNDECIDED]
        assert [t.end.time for t in ended] == decided.time.tolist()
        assert [t.end.failures for t in ended] == decided.failures.tolist()
        assert [t.repeats for t in ended] == decided.repeats.tolist()
        assert [t.verdict is Verdict.ACCEPT for t in ended] == decided.accepts.tolist()
        if own.design.rule.limit == math.inf:
            assert not any(t.end.accept < t.end.level < t.end.reject for t in ended)
        if traces and traces[-1].is_open:
            assert traces[-1].end.level == rounds.present.log_likelihood_ratio
        if own.test.after_decision == "restart":
            totals = [sum(t.repeats * getattr(t.end, n) for t in traces) for n in SUMMED]
            now = exposure.now
            assert totals == pytest.approx([now.exposure / 1e6, now.expected, now.watched_failures])
