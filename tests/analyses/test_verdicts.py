import math

import pytest

from tests.support.plant import Tracked, event, group

YEAR = 365.25 * 24
PUBLISHED_FAILURES = [0.059, 0.165, 0.2086, 0.336, 0.644, 1.95, 2.19]
PUBLISHED_TEST = """
test.h0 = { rates = ["1.2/y", "0.6/y"], knots = ["1.2y"] }
test.h1 = { rates = ["3.07/y", "1.7/y"], knots = ["1.2y"] }
test.alpha = 0.1
test.beta = 0.1
"""
DOUBLING = """
test.h0 = { mtbf = "100h" }
test.h1 = { ratio = 2 }
test.alpha = 0.1
test.beta = 0.1
"""
HOLD, WALD = 'test.after_decision = "hold"', 'test.bounds = "wald"'
ACCEPT_AFTER = math.log(9) * 100 / 2  # hours, for two assets with no failure


def failures(*times, asset="a"):
    return [event(time, "failure", asset) for time in times]


def test_the_published_example_is_rejected_at_the_third_failure():
    config = group('repair = "minimal"', PUBLISHED_TEST, HOLD, assets='["a"]')
    tracked = Tracked(config, *failures(*(t * YEAR for t in PUBLISHED_FAILURES)))
    assert tracked.decisions(3 * YEAR) == [(pytest.approx(0.2086 * YEAR), "reject", 3)]
    assert tracked.test(3 * YEAR)["log_likelihood_ratio"] == pytest.approx(2.427986, abs=1e-6)


def test_read_as_lives_the_example_needs_a_fourth_failure_under_wald():
    times = [sum(PUBLISHED_FAILURES[:n]) * YEAR for n in (1, 2, 3, 4)]
    tracked = Tracked(group(PUBLISHED_TEST, HOLD, WALD, assets='["a"]'), *failures(*times))
    third, fourth = tracked.test(times[2]), tracked.test(times[3])
    assert (third["verdict"], fourth["verdict"]) == ("undecided", "reject")
    assert third["log_likelihood_ratio"] == pytest.approx(2.009106, abs=1e-6)
    assert fourth["log_likelihood_ratio"] == pytest.approx(2.320142, abs=1e-6)


def test_acceptance_comes_at_the_exact_instant_between_events():
    tracked = Tracked(group(DOUBLING), *failures(20, 1000))
    first = ACCEPT_AFTER + math.log(2) * 50
    assert tracked.test(first - 1e-6)["verdict"] == "undecided"
    assert tracked.decisions(first + 2.5 * ACCEPT_AFTER) == [
        (pytest.approx(first + n * ACCEPT_AFTER, abs=1e-9), "accept", int(n == 0)) for n in range(3)
    ]


def test_only_the_latest_hundred_decisions_are_listed():
    decisions = Tracked(group(DOUBLING)).decisions(5000.5 * ACCEPT_AFTER)
    assert [round(time / ACCEPT_AFTER) for time, *_ in decisions] == list(range(4901, 5001))


def test_a_rejection_stands_until_a_later_round_accepts():
    tracked = Tracked(group(DOUBLING), *failures(1, 2, 3))
    assert tracked.test(3 + ACCEPT_AFTER - 0.01)["verdict"] == "reject"
    assert tracked.test(3 + ACCEPT_AFTER + 0.01)["verdict"] == "accept"


def test_a_held_verdict_lasts_until_a_reset():
    tracked = Tracked(group(DOUBLING, HOLD), *failures(1, 2, 3), event(900, "reset", "g"))
    assert tracked.test(899)["verdict"] == "reject"
    assert tracked.test(910)["verdict"] == "undecided"
    assert tracked.test(910)["log_likelihood_ratio"] == pytest.approx(-0.2)
    assert tracked.decisions(910) == [(3, "reject", 3)]


def test_late_failures_undo_an_acceptance():
    tracked = Tracked(group(DOUBLING))
    assert tracked.test(ACCEPT_AFTER + 1)["verdict"] == "accept"
    assert tracked.take(*failures(50)).decisions(ACCEPT_AFTER + 1) == []


def test_where_h1_is_better_time_rejects_and_failures_accept():
    config = group(DOUBLING.replace("ratio = 2", "ratio = 0.5"))
    assert Tracked(config).decisions(250) == [(pytest.approx(math.log(9) * 100), "reject", 0)]
    assert Tracked(config, *failures(1, 2, 3)).decisions(4) == [(3, "accept", 3)]


@pytest.mark.parametrize(
    ("repair", "expected"),
    [
        # Ages run 0-25 and then 0-15; a failure at age 25 has h1/h0 = 0.01/0.02.
        ("renewal", math.log(0.5) - (0.2 + 0.1 - 0.05) - (0.2 + 0.05)),
        ("minimal", math.log(0.5) - (0.2 + 0.1 - 0.2)),
    ],
)
def test_hypotheses_may_have_different_knots(repair, expected):
    config = group(
        f'repair = "{repair}"',
        'test.h0 = { rates = ["0.01/h", "0.02/h"], knots = ["10h"] }',
        'test.h1 = { rates = ["0.03/h", "0.01/h"], knots = ["20h"] }',
    )
    test = Tracked(config, event(0, "retire", "b"), *failures(25)).test(40)
    assert test["log_likelihood_ratio"] == pytest.approx(expected)
    assert test["bounds"] == "guaranteed"
    assert (test["accept_bound"], test["reject_bound"]) == pytest.approx(
        (math.log(0.1), math.log(20))
    )


def test_age_comes_from_installation_and_from_blind_time_but_not_from_stops():
    config = group(
        "installed = 2019-12-31T20:00:00Z",
        'test.h0 = { rates = ["0.01/h", "0.1/h"], knots = ["10h"] }',
        "test.h1 = { ratio = 2 }",
        assets='["a"]',
    )
    events = event(1, "stop", "a"), event(6, "start", "a"), event(7, "blind", "g", until=10)
    # Watched at ages 4-6 and 9-12.
    assert Tracked(config, *events).test(13)["log_likelihood_ratio"] == pytest.approx(-0.23)
