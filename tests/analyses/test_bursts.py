"""Tests, detectors and bands widen by the dispersion that a group's history shows."""

import math
import random

import pytest

from monitor.history import boundaries
from monitor.sequential.confidence import expected_failures_band
from tests.support import burst_reference as reference
from tests.support.plant import HOUR, Tracked, event, group, hours
from tests.support.tiers import slow

# With one asset and an MTBF of an hour, hours are failures expected under h0.
H0 = 'test.h0.mtbf = "1h"'
DOUBLE = f"{H0}\ntest.h1.ratio = 2"
SIX_AT_A_TIME = [time for time in (3, 11, 14, 26, 31, 33, 47, 52) for _ in range(6)]
ACCEPT, REJECT, PHI = math.log(0.1 / 0.95), 2.660143, 6.000620


def tracked(times, *lines, others=()):
    return Tracked(
        group(*lines, assets='["a"]'), *(event(t, "failure", "a") for t in times), *others
    )


def poisson(rng, start, end):
    times = []
    while (start := start + rng.expovariate(1)) < end:
        times.append(start)
    return times


def bursty(rng, end):
    """Bursts of about four, a storm of a hundred, and later a quiet."""
    starts = [t for t in poisson(rng, 0, end) if rng.random() < 0.25 and not 0.8 < t / end < 0.9]
    times = [t + rng.expovariate(5) for t in starts for _ in range(rng.randint(1, 7))]
    times += [0.2 * end + rng.random() for _ in range(100)]
    return sorted(round(time, 6) for time in times if time < end)


@pytest.mark.parametrize(
    ("failures", "factor"), [(9, 1), (10, 5.237310), (12, 6.053430), (48, PHI)]
)
def test_the_factor_has_its_reference_values(failures, factor):
    found = tracked(SIX_AT_A_TIME[:failures], DOUBLE).group(60)["dispersion"]
    assert found["factor"] == pytest.approx(factor, abs=1e-6)
    assert found["too_short"] == (failures < 10)


def test_rounds_end_at_their_reference_times():
    times, verdicts, _ = zip(*tracked(SIX_AT_A_TIME, DOUBLE).decisions(200), strict=True)
    expected = 2.251292, 3, 5.944439, 8.195731, 10.447023, 180.018604, 193.527751
    assert times == pytest.approx(expected, abs=1e-6)
    assert verdicts == ("accept", "reject", *["accept"] * 5)


def test_the_status_says_what_the_factor_costs():
    found = tracked(SIX_AT_A_TIME, DOUBLE).group(100)
    assert found["test"]["accept_bound"] == pytest.approx(PHI * ACCEPT)
    assert found["test"]["seconds_to_accept"] == pytest.approx((30 * PHI - 100) * HOUR)
    # A round of independent failures lasts 6.5 hours.
    assert found["dispersion"]["round_seconds"] == pytest.approx(PHI * 6.5 * HOUR, rel=0.01)
    assert "a round takes about 39.2h in place of 6.54h" in found["dispersion"]["note"]


@pytest.mark.parametrize("ratio", [2, 0.5])
@pytest.mark.parametrize("seed", [0, *slow(1, 2, 3)])
def test_a_late_and_shuffled_log_gives_the_rounds_and_alarms_of_plain_loops(
    ratio, seed, monkeypatch
):
    monkeypatch.setattr(boundaries, "SMALLEST_BLOCK", 50)
    rng, end = random.Random(seed), 1400
    times, lines = (
        bursty(rng, end),
        (H0, f"test.h1.ratio = {ratio}", 'change.false_alarm_every = "50h"'),
    )
    plant = tracked([], *lines)
    plain = plant.group(0)
    late = sorted(times, key=lambda time: time + rng.expovariate(1 / 50))
    for first in range(0, len(late), 300):
        plant.take(*(event(t, "failure", "a") for t in late[first : first + 300])).group(
            late[first]
        )

    factors, bounds = (
        reference.factors(times, 720),
        (-plain["test"]["accept_bound"], plain["test"]["reject_bound"]),
    )
    expected = list(
        reference.rounds(times, factors, end, ratio, *bounds[:: 1 if ratio > 1 else -1])
    )
    found = plant.decisions(end)
    assert [time for time, _, _ in found] == pytest.approx([time for time, _ in expected[-100:]])
    assert [(v == "reject") == (ratio > 1) for _, v, _ in found] == [
        by for _, by in expected[-100:]
    ]
    status, thresholds = plant.group(end), plain["change"]
    assert status["dispersion"]["factor"] == pytest.approx(factors[-1])
    for direction, alarms in (
        ("worse", reference.alarms_for_worse(times, factors, thresholds["worse"]["threshold"])),
        (
            "better",
            reference.alarms_for_better(times, factors, end, thresholds["better"]["threshold"]),
        ),
    ):
        raised = [
            hours(a["time"]) for a in status["change"]["alarms"] if a["direction"] == direction
        ]
        assert raised
        assert raised == pytest.approx(list(alarms))


def figures(status):
    return {key: status[key] for key in ("test", "change", "mtbf_seconds", "rate_ratio")}


@pytest.mark.parametrize("multiple", [0.2, 1, 20])
def test_independent_failures_change_no_figure_however_wrong_h0_is(multiple):
    times = [t / multiple for t in poisson(random.Random(3), 0, 400)]
    auto, ignored = (
        tracked(times, DOUBLE, "change = {}", f'bursts = "{way}"').group(400 / multiple)
        for way in ("auto", "ignore")
    )
    assert figures(auto) == figures(ignored)
    assert auto["dispersion"] | {"round_seconds": None} == {
        "factor": 1,
        "too_short": False,
        "unwidened": False,
        "measured": 1,
        "band_factor": 1,
        "round_seconds": None,
        "note": f"none seen in {len(times)} failures",
    }


def test_a_short_history_says_that_the_risks_assume_independence():
    found = tracked([0.1, 0.3, 0.4, 0.6, 0.7], DOUBLE).group(1)
    assert found["test"]["verdict"] == "reject"
    assert found["dispersion"]["too_short"]
    assert found["test"]["assumes_independence"]
    assert "the stated risks assume independent failures" in found["dispersion"]["note"]


def test_an_acceptance_from_before_the_bursts_were_seen_is_no_plain_good_news():
    plant = tracked(SIX_AT_A_TIME, DOUBLE)
    early, later = plant.test(100), plant.test(190)
    assert (early["verdict"], early["assumes_independence"]) == ("accept", True)
    assert any("before bursts were seen" in warning for warning in early["warnings"])
    assert (later["verdict"], later["assumes_independence"]) == ("accept", False)
    assert not any("before bursts were seen" in warning for warning in later["warnings"])


@pytest.mark.parametrize(
    "plan",
    [
        'test.bounds = "wald"',
        'test.bounds = "segmentwise"',
        'test.table = { unit = "1h", accept = [2.67, 4.32, 4.5], reject = [0, 0, 0.36, 4.5] }',
    ],
)
def test_the_bounds_of_a_contract_are_never_widened_and_warn(plan):
    auto, ignored = (
        tracked(SIX_AT_A_TIME, DOUBLE, plan, f'bursts = "{way}"').group(60)
        for way in ("auto", "ignore")
    )
    assert auto["test"]["decisions"] == ignored["test"]["decisions"]
    assert auto["test"]["reject_bound"] == ignored["test"]["reject_bound"]
    assert auto["dispersion"]["unwidened"]
    assert "false verdicts are likelier than stated" in auto["dispersion"]["note"]
    assert any("likelier than stated" in warning for warning in auto["test"]["warnings"])
    assert auto["rate_ratio"]["upper"] > ignored["rate_ratio"]["upper"]


def test_a_real_storm_does_not_hide_itself():
    rng = random.Random(5)
    times = [*poisson(rng, 0, 400), *(400 + 4 * (number // 120) for number in range(600))]
    plant = tracked(times, DOUBLE, "change = {}")
    found = plant.group(420)
    assert found["dispersion"]["factor"] > 30
    assert found["test"]["verdict"] == "reject"
    assert found["change"]["worse"]["alarm"]


def test_an_old_storm_is_forgotten_by_the_test_but_not_by_the_band():
    times = sorted([*poisson(random.Random(1), 0, 1200), *[100.5] * 150])
    plant = tracked(times, DOUBLE)
    # One burst of s among n failures gives about s^2 / n.
    assert plant.group(200)["dispersion"]["factor"] == pytest.approx(150**2 / 350, rel=0.2)
    found = plant.group(1200)["dispersion"]
    assert found["factor"] == pytest.approx(reference.factors(times, 720)[-1])
    assert found["factor"] < 2
    assert found["band_factor"] > 150**2 / 1350


def test_a_long_storm_is_not_taken_for_a_steady_rate_from_within():
    times = [*poisson(random.Random(1), 0, 300), *(300 + number / 20_000 for number in range(1000))]
    found = tracked(times, DOUBLE).group(301)
    assert found["dispersion"]["factor"] > 300
    # Each round of the storm has a higher bound than the last. With one bound there would be 250.
    expected = reference.rounds(times, reference.factors(times, 720), 301, 2, -ACCEPT, REJECT)
    assert [hours(decision["time"]) for decision in found["test"]["decisions"]] == pytest.approx(
        [time for time, _ in expected]
    )
    assert sum(hours(decision["time"]) >= 300 for decision in found["test"]["decisions"]) < 10


def test_storms_that_keep_coming_are_not_forgotten_between_them():
    storms = [start + 0.5 for start in range(100, 2000, 500) for _ in range(100)]
    found = tracked([*poisson(random.Random(1), 0, 2090), *storms], DOUBLE).group(2090)
    assert found["dispersion"]["factor"] == pytest.approx(4 * 100**2 / 2490, rel=0.25)


def steady(start, end, rate):
    return [start + (number + 0.5) / rate for number in range(round((end - start) * rate))]


def test_a_storm_does_not_clear_a_group_that_is_worse_without_it():
    plant = tracked([*steady(0, 340, 2), *steady(340, 380, 20), *steady(380, 600, 2)], DOUBLE)
    for time in (340, 380, 480, 600):
        found = plant.group(time)
        assert found["assessment"]["finding"] == "worse"
        assert found["rate_ratio"]["lower"] < 2
    assert found["dispersion"]["band_factor"] > 100


@pytest.mark.parametrize("start", [0.5, 300, 590])
def test_a_storm_alone_does_not_make_a_sound_group_worse(start):
    plant = tracked([*steady(0, 600, 1), *steady(start, start + 1, 2000)], DOUBLE)
    assert plant.group(600)["assessment"]["finding"] == "open"


def test_a_quiet_that_must_wait_is_no_credit_against_a_later_rise():
    """After the storm, no good news may come until about 420."""
    times = [*[50] * 45, *steady(0, 330, 0.2), *steady(330, 500, 2)]
    plant = tracked(times, DOUBLE, 'change.false_alarm_every = "100h"')
    waiting = plant.group(329)
    assert waiting["test"]["log_likelihood_ratio"] == waiting["test"]["accept_bound"]
    assert waiting["change"]["better"]["level"] == pytest.approx(
        waiting["change"]["better"]["threshold"]
    )
    assert {verdict for time, verdict, _ in plant.decisions(500) if time > 50} == {"reject"}
    alarms = plant.group(500)["change"]["alarms"]
    assert {a["direction"] for a in alarms if hours(a["time"]) > 50} == {"worse"}


def test_to_exclude_a_better_h1_is_no_good_news_while_a_far_worse_rate_is_possible():
    found = tracked([0.2, 0.5, 0.7, 1.1, 1.6, 1.9], H0, "test.h1.ratio = 0.5").group(2)
    assert found["assessment"]["finding"] == "consistent"
    assert found["assessment"]["caveat"] == "a far higher failure rate is not ruled out"
    assert (
        tracked(steady(0, 200, 1), H0, "test.h1.ratio = 0.5").group(200)["assessment"]["caveat"]
        is None
    )


def test_an_alarm_claims_no_change_in_a_group_that_was_always_off_h0():
    alarms = tracked(steady(0, 100, 3), DOUBLE, "change = {}").group(100)["change"]["alarms"]
    assert len(alarms) > 3
    assert {alarm["rate_before_per_second"] for alarm in alarms[1:]} == {None}


def test_a_reset_shuts_the_gate_and_leaves_the_band_as_wide():
    plant = tracked(SIX_AT_A_TIME, DOUBLE, others=[event(60, "reset", "g")])
    before, after = plant.group(59), plant.group(61)
    assert (after["dispersion"]["factor"], after["dispersion"]["too_short"]) == (1, True)
    assert after["dispersion"]["band_factor"] == pytest.approx(before["dispersion"]["band_factor"])
    assert plant.decisions(63)[-1] == (pytest.approx(60 - ACCEPT), "accept", 0)


def test_the_gate_opens_again_on_the_clock_of_the_reset():
    times = [*SIX_AT_A_TIME, *(60 + time for time in SIX_AT_A_TIME)]
    plant = tracked(times, DOUBLE, others=[event(60, "reset", "g")])
    assert plant.group(120)["dispersion"]["factor"] == pytest.approx(PHI)
    assert plant.decisions(245)[-1][0] == pytest.approx(60 + 30 * PHI)


def test_the_band_counts_a_burst_as_one_failure_and_doubles_the_excess():
    found, factor = tracked(SIX_AT_A_TIME, DOUBLE).group(60), 2 * PHI - 1
    fewest, most = expected_failures_band(48 / factor, 0.95)
    assert found["rate_ratio"] == pytest.approx(
        {"estimate": 0.8, "lower": factor * fewest / 60, "upper": factor * most / 60}, rel=1e-5
    )


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_a_group_with_no_test_finds_its_bursts_at_any_pace(unit, monkeypatch):
    times = [5 * time * unit for time in poisson(random.Random(2), 0, 120) for _ in range(5)]
    whole = tracked(times).group(600 * unit)
    assert whole["dispersion"]["factor"] == pytest.approx(5, rel=0.25)
    narrow = tracked(times, 'bursts = "ignore"').group(600 * unit)["mtbf_seconds"]
    assert whole["mtbf_seconds"]["upper"] > 1.2 * narrow["upper"]

    monkeypatch.setattr(boundaries, "SMALLEST_BLOCK", 7)
    piecemeal = tracked([])
    for first in range(0, len(times), 45):
        piecemeal.take(*(event(t, "failure", "a") for t in times[first : first + 45]))
        piecemeal.group(times[first])
    assert piecemeal.group(600 * unit) == whole


def test_a_slow_change_is_not_taken_for_bursts():
    """The rate doubles for a year, and a month holds two failures."""
    rng, month = random.Random(4), 720
    times = [*poisson(rng, 0, 200), *(200 + t / 2 for t in poisson(rng, 0, 48))]
    plant = tracked(
        [t * month / 2 for t in times], f'test.h0.mtbf = "{month / 2}h"', "test.h1.ratio = 2"
    )
    assert plant.group(112 * month)["dispersion"]["factor"] == 1


@pytest.mark.slow
def test_a_truncated_round_ends_within_about_the_factor_times_its_limit():
    """Bursts of six, at a rate between the hypotheses, keep a round between its bounds."""
    times = [*SIX_AT_A_TIME, *(52 + 6 / 1.44 * n for n in range(1, 200) for _ in range(6))]
    lengths = {}
    for plan in ("", 'test.max_exposure = "15h"'):
        ends = [time for time, _, _ in tracked(times, DOUBLE, plan).decisions(850) if time > 100]
        lengths[plan] = max(b - a for a, b in zip([100, *ends], [*ends, 850], strict=True))
    assert lengths[""] > 400
    assert 15 * 4 < lengths['test.max_exposure = "15h"'] < 15 * 9


@pytest.mark.parametrize("assets", [1, 200])
def test_the_time_to_accept_allows_for_the_wait_where_rates_depend_on_age(assets):
    law = f'{{ name = "weibull", shape = 1.2, scale = "{assets ** (1 / 1.2) * 2}h" }}'
    config = group(
        f"test.h0 = {law}",
        "test.h1.ratio = 2",
        'repair = "minimal"',
        assets=f'["a{{1..{assets}}}"]',
    )
    plant = Tracked(config, *(event(time, "failure", "a1") for time in SIX_AT_A_TIME))
    found = plant.group(53)
    # h0 expects (t / 2h)^1.2 failures of the fleet.
    expected = 2 * (30 * found["dispersion"]["factor"]) ** (1 / 1.2)
    assert 53 + found["test"]["seconds_to_accept"] / HOUR == pytest.approx(expected, rel=0.01)
    assert plant.decisions(expected + 3)[-1][:2] == (pytest.approx(expected, rel=0.01), "accept")


def test_alarms_give_rates_that_moved_their_way_or_none_before():
    """A failure an hour, ten an hour from 100 to 110, and then none."""
    times = [*range(1, 101), *(100 + n / 10 for n in range(1, 101))]
    lines = DOUBLE, 'change.false_alarm_every = "100h"', 'bursts = "ignore"'
    alarms = tracked(times, *lines).group(200)["change"]["alarms"]
    rates = {
        way: {
            tuple(round(a[f"rate_{when}_per_second"] * HOUR) for when in ("before", "after"))
            for a in alarms
            if a["direction"] == way
        }
        for way in ("worse", "better")
    }
    assert {before for before, _ in rates["worse"]} == {1, 2}
    assert min(after for _, after in rates["worse"]) >= 10
    assert rates["better"] == {(2, 0), (1, 0)}

    never_failed = tracked([], *lines).group(30)["change"]["alarms"]
    assert [alarm["rate_before_per_second"] for alarm in never_failed] == [None] * 5
