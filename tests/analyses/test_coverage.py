"""Blind time, by group and by asset, and the warnings on time that counts."""

import math
import random

import pytest

from monitor.analyses import forecaster, sprt
from monitor.analyses.blind import BlindStatus
from monitor.analyses.exposure import Exposure
from monitor.coverage import Cause, blind_stretch
from monitor.events import Subject
from monitor.history import group_builder
from monitor.history.coverage import GroupFacts
from monitor.render.metrics import snapshot_samples
from monitor.render.text import status_lines
from tests.support.plant import HOUR, Tracked, event, group, hours, instant
from tests.support.tiers import slow

TEST = 'test = { h0 = { mtbf = "100h" }, h1 = { ratio = 2 }, per_asset = true }'
BEGIN = event(0, "begin", "g")


def blind(name, start, end, cause=Cause.DEATH, subject=Subject.ASSET):
    return blind_stretch(cause, subject, name, instant(start), end and instant(end))


def totals(status):
    return status["failures"], status["blind"]["failures"], status["exposure_seconds"] / HOUR


def test_one_blind_asset_leaves_the_others_watched():
    failures = event(15, "failure", "a"), event(15, "failure", "b")
    tracked = Tracked(group(TEST), blind("a", 10, 30), blind("a", 20, 40, Cause.QUALITY), *failures)
    status = tracked.group(50)
    assert totals(status) == (2, 1, 70)
    assert status["test"]["log_likelihood_ratio"] == pytest.approx(math.log(2) - 0.7)
    assert status["coverage"]["watched_ratio"] == 0.7
    assert [s["asset"] for s in status["bad_actors"]["assets"]] == ["b"]
    assert tracked.group(25)["coverage"]["blind_assets"] == {"death": 1, "quality": 1}
    assert not tracked.plant.snapshot(instant(25)).groups["g"][BlindStatus].is_group_blind


@pytest.mark.usefixtures("either_memory")
@pytest.mark.parametrize("seed", [0, 1, *slow(2, 3, 4, 5)])
def test_blind_assets_in_any_order_match_a_count_hour_by_hour(seed):
    rng, assets = random.Random(seed), "abcd"
    spans = [
        (rng.choice([*assets, None]), start := rng.randrange(300), start + rng.randrange(1, 25))
        for _ in range(25)
    ]
    failures = [(rng.choice(assets), rng.randrange(300) + 0.5) for _ in range(80)]
    failures = list(dict.fromkeys(failures))
    events = [event(time, "failure", asset) for asset, time in failures] + [
        event(start, "blind", "mqtt", until=end)._replace(subject=Subject.ASSET, name=asset)
        if asset
        else event(start, "blind", "mqtt", until=end)
        for asset, start, end in spans
    ]
    rng.shuffle(events)
    tracked = Tracked(group(TEST, 'forecast.law = "exponential"', assets='["a", "b", "c", "d"]'))
    for each in events:
        tracked.take(each).plant.result("g", Exposure, instant(rng.uniform(0, 300)))

    def is_watched(asset, time):
        return not any(name in (asset, None) and start < time < end for name, start, end in spans)

    watched = sum(is_watched(asset, hour + 0.5) for asset in assets for hour in range(300))
    counted = sum(is_watched(*failure) for failure in failures)
    assert totals(tracked.group(300)) == (len(failures), len(failures) - counted, watched)
    lives = tracked.running_time(300).spans().lives(HOUR * 10**6)
    assert (lives.failures, lives.exposure) == (counted, pytest.approx(watched))


def test_the_unnamed_rest_of_a_fleet_is_blind_until_each_is_named():
    config = group("fleet_size = 3", 'forecast.law = "exponential"', assets='["p*"]')
    unnamed = blind("g", 10, None, Cause.UNNAMED, Subject.GROUP)
    tracked = Tracked(config, unnamed, event(20, "start", "p1"), event(40, "start", "p2"))
    status = tracked.group(50)
    assert (totals(status)[2], status["coverage"]["blind_assets"]) == (30 + 30 + 10, {"unnamed": 1})
    lives = tracked.running_time(50).spans().lives(HOUR * 10**6)
    assert lives.exposure == pytest.approx(70)
    assert tracked.take(event(45, "start", "p3")).group(50)["blind"]["stretches"] == []


def test_history_counts_up_to_its_last_record_and_later_history_shortens_the_gap():
    tracked = Tracked(group(TEST), event(1000, "begin", "g"), event(100, "failure", "a"))
    tracked.take(event(500, "reset", "g"), event(1005, "failure", "b"))
    status = tracked.group(1010)
    assert totals(status) == (2, 0, 2 * 110)
    (gap,) = status["blind"]["stretches"]
    assert (gap["cause"], hours(gap["time"]), hours(gap["until"])) == ("history", 100, 1000)
    assert f"relmon send void {gap['id']}" in gap["remedy"]

    late = event(300, "heartbeat", "g", id="late")._replace(subject=Subject.GROUP)
    assert totals(tracked.take(late).group(1010)) == (2, 0, 2 * 310)
    assert totals(tracked.take(event(1010, "void", "late")).group(1010)) == (2, 0, 2 * 110)

    tracked.take(event(1010, "void", gap["id"], id="vouch")).plant.inform(lambda _: GroupFacts())
    assert totals(tracked.group(1010)) == (2, 0, 2 * 1010)
    tracked.take(event(1010, "void", "vouch")).plant.inform(lambda _: GroupFacts())
    assert totals(tracked.group(1010)) == (2, 0, 2 * 110)


@pytest.mark.parametrize("others", [[], [event(-400_000, "failure", "a")]], ids=["none", "1974"])
def test_with_no_history_the_time_counts_on_the_operators_word_and_says_so(others):
    tracked = Tracked(group(TEST), event(200, "begin", "g"), *others)
    status = tracked.group(200)
    assert (totals(status)[2], status["test"]["verdict"]) == (400, "accept")
    (warning,) = status["coverage"]["warnings"]
    assert "operator's word" in warning
    assert "ACCEPT in the last round, but" in "\n".join(
        status_lines(tracked.plant.snapshot(instant(200)))
    )


def test_a_group_fed_by_imports_stands_at_its_last_record_while_stock_goes_on():
    config = group(TEST, 'fed_by = "imports"', 'forecast.law = { mtbf = "100h" }')
    tracked = Tracked(config + '[parts.p]\nused_by = { g = 1 }\nlead_time = "10h"')
    tracked.take(
        event(50, "begin", "g"), event(20, "failure", "a"), event(60, "stock", "p", value=5)
    )
    tracked.take(event(70, "failure", "b"), event(75, "blind", "mqtt", until=85))
    status = tracked.status(5000)
    assert totals(status["groups"]["g"]) == (2, 1, 40)
    assert (status["groups"]["g"]["test"]["verdict"], status["parts"]["p"]["on_hand"]) == (
        "undecided",
        4,
    )
    assert totals(tracked.take(event(70, "cover", "g", until=90)).group(5000)) == (2, 0, 180)


def test_voiding_the_first_run_changes_nothing():
    config = '[groups.g]\nassets = ["a"]'
    tracked = Tracked(config, event(0, "begin", "g", id="first"), event(5, "void", "first"))
    assert totals(tracked.group(10)) == (0, 0, 10)


def test_a_quiet_far_beyond_the_groups_own_rate_is_told():
    # After 10 failures in 100 h, the chance of none in q more is (100 / (100 + q))^10.
    limit = 100 * (1000 ** (1 / 10) - 1)
    tracked = Tracked(
        group(assets='["a"]'), BEGIN, *(event(10 * n, "failure", "a") for n in range(1, 11))
    )
    assert not tracked.group(100 + limit - 0.1)["coverage"]["quiet"]
    coverage = tracked.group(100 + limit + 0.1)["coverage"]
    assert (coverage["quiet"], hours(coverage["last_heard"])) == (True, 100)
    assert "nothing has been heard" in coverage["warnings"][0]

    tracked.plant.inform(lambda _: GroupFacts(heartbeat=instant(990)))
    assert not tracked.group(1000)["coverage"]["quiet"]


@pytest.mark.parametrize("reason", [event(101, "stop", "a"), event(101, "blind", "mqtt")])
def test_a_stopped_or_blind_group_is_not_called_quiet(reason):
    failures = (event(10 * n, "failure", "a") for n in range(1, 11))
    assert not Tracked(group(assets='["a"]'), BEGIN, *failures, reason).group(9000)["coverage"][
        "quiet"
    ]


def test_a_group_never_heard_is_held_to_h0():
    limit = math.log(1000) * 100 / 2
    quiet = [Tracked(group(TEST), BEGIN).group(limit + d)["coverage"]["quiet"] for d in (-1, 1)]
    assert quiet == [False, True]


@pytest.mark.parametrize(("failures", "is_told"), [(4, False), (40, True)])
def test_an_asset_without_any_event_among_failing_peers_is_told(failures, is_told):
    events = (event(n + 1, "failure", "ab"[n % 2]) for n in range(failures))
    warnings = Tracked(group(assets='["a", "b", "c"]'), *events).group(failures)["coverage"][
        "warnings"
    ]
    assert ["1 named asset has no event" in warning for warning in warnings] == [True] * is_told


@pytest.mark.parametrize(
    ("happenings", "failures", "exposure"),
    [
        ("10 down, 20 start, 20 down, 90 start", 2, 20),
        ("10 down, 10 start", 1, 100),
        ("10 down, 20 start, 20 down, 20 start", 2, 90),
        ("10 down, 20 failure, 20 start", 2, 90),
        ("10 down, 20 down, 30 start", 1, 80),
        ("10 stop, 20 start, 20 down, 90 start", 1, 20),
        ("10 down, 20 start, 20 stop, 90 start", 1, 20),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_a_start_first_ends_an_outage_that_was_open(happenings, failures, exposure, step):
    tracked = Tracked(group(assets='["a"]'))
    for time, kind in [text.split() for text in happenings.split(", ")][::step]:
        tracked.take(event(int(time), kind.replace("down", "failure"), "a", down=kind == "down"))
        tracked.group(100)
    assert totals(tracked.group(100)) == (failures, 0, exposure)


def test_a_new_asset_under_a_retired_name_has_a_clean_record():
    tracked = Tracked(group(TEST), *(event(n, "failure", "a") for n in range(1, 9)))
    assert tracked.group(9)["bad_actors"]["flagged"] == 1
    tracked.take(event(10, "retire", "a"), event(11, "start", "a"), event(31, "failure", "a"))
    actors = tracked.group(31)["bad_actors"]
    (asset,) = actors["assets"]
    assert (actors["flagged"], asset["failures"], asset["expected"]) == (0, 1, pytest.approx(0.2))


def fail_with(monkeypatch, owner, method):
    def raise_error(*_):
        raise ZeroDivisionError("made to fail")

    monkeypatch.setattr(owner, method, raise_error)


TWO_GROUPS = (
    group(TEST, 'forecast.law = { mtbf = "100h" }')
    + group(name="other", assets='["c"]')
    + '[parts.p]\nused_by = { g = 1 }\nlead_time = "10h"'
)


def test_an_exception_in_one_group_is_its_own_problem_and_passes(monkeypatch):
    events = event(1, "stock", "p", value=9), event(2, "failure", "a"), event(2, "failure", "c")
    tracked = Tracked(TWO_GROUPS, *events)
    with monkeypatch.context() as patch:
        fail_with(patch, sprt, "model_checks")
        status, snapshot = tracked.status(10), tracked.plant.snapshot(instant(10))
    failed = status["groups"]["g"]
    assert (failed["test"], failed["failures"], status["parts"]["p"]["alert"]) == (None,) * 3
    assert "made to fail" in failed["problems"][0]
    assert totals(status["groups"]["other"]) == (1, 0, 10)
    readings = [(n, v) for n, labels, v in snapshot_samples(snapshot) if labels == {"group": "g"}]
    assert readings == [("group_error", True)]
    assert "made to fail" in "\n".join(status_lines(snapshot))

    for _ in range(60):  # Each takes a second or more by the stopwatch of these tests.
        status = tracked.status(10)
    assert status == Tracked(TWO_GROUPS, *events).status(10)


def test_an_event_that_breaks_a_group_halfway_leaves_no_half_state(monkeypatch):
    events = event(1, "stock", "p", value=9), event(2, "failure", "a"), event(3, "failure", "b")
    tracked = Tracked(TWO_GROUPS, *events)
    with monkeypatch.context() as patch:
        fail_with(patch, group_builder, "apply_events")
        assert tracked.group(10)["failures"] is None
    for _ in range(60):
        status = tracked.status(10)
    assert (status["groups"]["g"]["failures"], status["parts"]["p"]["on_hand"]) == (2, 7)


def test_a_forecast_that_raises_leaves_the_verdict(monkeypatch):
    fail_with(monkeypatch, forecaster.Forecaster, "failures")
    status = Tracked(TWO_GROUPS, event(1, "stock", "p", value=9)).status(200)
    assert (status["groups"]["g"]["test"]["verdict"], status["parts"]["p"]["alert"]) == (
        "accept",
        True,
    )
    assert "made to fail" in status["groups"]["g"]["problems"][0]


def test_a_stretch_alone_brings_no_asset_into_a_group():
    tracked = Tracked(group(assets='["p*"]'), blind("p1", 0, 30), blind("p2", 0, 30))
    status = tracked.take(event(20, "heartbeat", "p1")).group(50)
    assert (status["assets"], totals(status)[2]) == (1, 20)


def verdict_line(tracked, time):
    lines = status_lines(tracked.plant.snapshot(instant(time)))
    return next(line for line in lines if "verdict  " in line).split(maxsplit=1)[1]


def test_an_acceptance_is_plain_only_while_something_vouches_for_the_present():
    tracked = Tracked(group(TEST), event(1000, "begin", "g"), event(150, "start", "a"))
    assert verdict_line(tracked, 150) == "ACCEPT in the last round"
    assert (
        verdict_line(tracked, 1001)
        == "ACCEPT in the last round, but most of the time since was not watched"
    )
    assert (
        verdict_line(tracked, 1200) == "ACCEPT in the last round, but some of its time is in doubt"
    )
    assert "fed_by" in tracked.group(1200)["coverage"]["warnings"][0]
    assert (
        verdict_line(tracked.take(event(1100, "heartbeat", "a")), 1200)
        == "ACCEPT in the last round"
    )
    assert verdict_line(tracked.take(blind("a", 1199, None)), 1200).endswith("not being watched")


@pytest.mark.parametrize(
    ("stretch", "unseen"),
    [
        (event(10, "blind", "mqtt", until=400), 2 * 3 * 300 / 100),
        (blind("a", 200, None), 3 * 300 / 100),
        (event(10, "blind", "mqtt", until=110), None),
    ],
)
def test_a_count_from_before_blind_time_is_in_doubt_until_the_next(stretch, unseen):
    plant = group('forecast.law = { mtbf = "100h" }') + '[parts.p]\nused_by.g = 3\nlead_time = "9h"'
    tracked = Tracked(plant, event(100, "stock", "p", value=50), stretch)
    warnings = tracked.status(500)["parts"]["p"]["warnings"]
    assert [f"about {unseen:.0f} more" in warning for warning in warnings] == [True] * bool(unseen)
    assert (
        tracked.take(event(499, "stock", "p", value=40)).status(500)["parts"]["p"]["warnings"] == []
    )


def test_a_group_never_heard_in_a_plant_with_sparkplug_is_accepted_with_a_warning():
    tracked = Tracked(group(TEST), BEGIN)
    assert verdict_line(tracked, 150) == "ACCEPT in the last round"
    tracked.plant.inform(lambda _: GroupFacts(has_sparkplug=True))
    assert (
        verdict_line(tracked, 150) == "ACCEPT in the last round, but some of its time is in doubt"
    )


def test_an_import_that_reaches_far_past_a_groups_last_failure_is_told():
    failures = (event(10 * n, "failure", "a") for n in range(1, 11))
    tracked = Tracked(group(assets='["a"]'), *failures, event(10, "cover", "g", until=900))
    assert "check that the records are complete" in tracked.group(900)["coverage"]["warnings"][0]


def test_a_group_that_fails_in_bursts_may_be_quiet_for_longer():
    # Ten failures at once every 100 h. Of the 99 gaps 9 are 100 h, so the dispersion is 99 / 9 - 1.
    failures = (event(100 * (n // 10 + 1), "failure", "a") for n in range(100))
    tracked, limit = (
        Tracked(group(assets='["a"]'), BEGIN, *failures),
        1000 * (1000 ** (10 / 100) - 1),
    )
    quiet = [tracked.group(1000 + limit + d)["coverage"]["quiet"] for d in (-1, 1)]
    assert quiet == [False, True]
