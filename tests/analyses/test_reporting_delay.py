"""A group with `reporting_delay` is judged that long ago, and all else of it at the present."""

import math
import random

import pytest

from benchmarks.late_reports import share_first_accepted
from monitor.analyses.exposure import Exposure
from monitor.analyses.mtbf import Mtbf
from monitor.analyses.sprt import TestStatus as Status
from monitor.config import Shard, parse_config
from monitor.daemon.decisions import DecisionRecorder
from monitor.history import group_builder
from monitor.history.coverage import GroupFacts
from monitor.render.text import status_lines
from monitor.sequential.rounds import Verdict
from monitor.store import decisions
from monitor.store.database import Database
from monitor.store.lease import Lease
from tests.support.logs import as_event, random_log
from tests.support.plant import HOUR, Tracked, event, group, hours, instant

TEST = 'test = { h0 = { mtbf = "100h" }, h1 = { ratio = 2 } }'
DELAY = 'reporting_delay = "50h"'
# With no failure, two assets accept when their exposure is ln((1 - α) / β) times the MTBF.
TO_ACCEPT = 100 * math.log(0.95 / 0.1) / 2
JUDGED = ("test", "change", "mtbf_seconds", "rate_ratio", "bad_actors", "dispersion", "assessment")
AT_PRESENT = ("assets", "failures", "exposure_seconds", "availability", "forecast", "blind")


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_its_figures_are_those_of_a_group_without_it_at_one_time_or_the_other(seed, either_memory):
    rng = random.Random(seed)
    lines = (
        'test.h0 = { rates = ["0.02/h", "0.05/h"], knots = ["10h"] }\ntest.h1.ratio = 2',
        'test.per_asset = true\nchange.false_alarm_every = "60h"\nforecast.law = { mtbf = "40h" }',
    )
    stock = '[parts.kit]\nused_by = { g = 1 }\nlead_time = "20h"\n'
    found = {e["id"]: e for e in random_log(rng, 120, 400, groups=["g"], amended=0)}
    events = [e for e in map(as_event, found.values()) if e.until or e.kind.label != "blind"]
    plain = Tracked(group(*lines, assets='["p*"]') + stock)
    delayed = Tracked(group(*lines, DELAY, assets='["p*"]') + stock)
    for start in range(0, len(events), 60):
        for tracked in (plain, delayed):
            tracked.take(*events[start : start + 60])
        time = rng.uniform(100, 400)
        status, present, earlier = delayed.status(time), plain.status(time), plain.group(time - 50)
        assert status["parts"] == present["parts"]
        for keys, expected in ((JUDGED, earlier), (AT_PRESENT, present["groups"]["g"])):
            assert {k: status["groups"]["g"][k] for k in keys} == {k: expected[k] for k in keys}


def test_the_status_says_up_to_when_it_is_judged_and_what_waits():
    failures = [event(time, "failure", "a") for time in (10, 30, 31, 79, 81)]
    tracked = Tracked(group(TEST, DELAY), *failures)
    reporting = tracked.group(80)["reporting"]
    assert (hours(reporting["judged_until"]), reporting["waiting_failures"]) == (30, 2)
    assert (
        "  judged      up to 2020-01-02T06:00:00Z, for a reporting_delay of 2.08d; "
        "2 newer failures waiting"
    ) in status_lines(tracked.plant.snapshot(instant(80)))
    assert tracked.plant.result("g", Mtbf, instant(80)).mtbf_seconds.estimate == 30 * HOUR
    assert tracked.plant.result("g", Exposure, instant(80)).now.watched_failures == 4


def test_a_reset_waits_and_the_status_says_so():
    tracked = Tracked(group(TEST, DELAY), event(170, "reset", "g"))
    for time, verdict, text in (
        (40, "undecided", "judged      not yet, for"),
        (219, "accept", "0 newer failures and a reset waiting"),
        (221, "undecided", "0 newer failures waiting"),
    ):
        assert tracked.test(time)["verdict"] == verdict
        assert text in "".join(status_lines(tracked.plant.snapshot(instant(time))))


@pytest.mark.parametrize("delay", ["50h", "1000000y"])
def test_nothing_is_judged_until_the_delay_has_passed(delay):
    failures = [event(time, "failure", "a") for time in (-5, 1, 2)]
    status = Tracked(group(TEST, f'reporting_delay = "{delay}"'), *failures).group(40)
    assert (status["test"]["log_likelihood_ratio"], status["mtbf_seconds"]["lower"]) == (0, None)
    assert (status["failures"], status["reporting"]["waiting_failures"]) == (2, 2)


@pytest.mark.parametrize(("waiting", "has_caveat"), [(5, False), (6, True)])
def test_a_storm_in_the_waiting_time_takes_the_tick_from_an_acceptance(waiting, has_caveat):
    # h0 expects one failure in the 50 h. Five or more have a chance of 0.4%, and six of 0.06%.
    failures = [event(160 + n, "failure", "a") for n in range(waiting)]
    tracked = Tracked(group(TEST, DELAY), *failures)
    assert tracked.group(200)["reporting"]["waiting_alarm"] is has_caveat
    test = tracked.plant.result("g", Status, instant(200))
    caveat = "far more failures have come lately than h0 expects" if has_caveat else None
    assert (test.verdict, test.caveat) == (Verdict.ACCEPT, caveat)


@pytest.mark.parametrize(("bursts", "has_alarm"), [("auto", False), ("ignore", True)])
def test_one_more_of_the_usual_bursts_is_no_storm(bursts, has_alarm):
    failures = [event(300 * n + 10, "failure", "a") for n in range(20) for _ in range(6)]
    status = Tracked(group(TEST, DELAY, f'bursts = "{bursts}"'), *failures).group(5720)
    reporting = status["reporting"]
    assert (reporting["waiting_failures"], reporting["waiting_alarm"]) == (6, has_alarm)


@pytest.mark.parametrize("time", [130, 135, 170, 5000])
def test_the_last_days_of_an_export_are_not_judged(time):
    tracked = Tracked(group(TEST, DELAY), *(event(t, "failure", "a") for t in (20, 100, 130)))
    tracked.plant.inform(lambda _: GroupFacts(is_complete=False))
    status = tracked.group(time)
    assert hours(status["reporting"]["judged_until"]) == 80
    assert status["reporting"]["waiting_failures"] == 2
    assert status["mtbf_seconds"]["estimate"] == 2 * 80 * HOUR
    assert (status["failures"], status["exposure_seconds"]) == (3, 2 * 130 * HOUR)


@pytest.mark.parametrize(
    ("until", "watched"),
    [(None, 50), (110, 100 + 140), (200, 50 + 50)],
    ids=["open", "shorter than the delay", "longer"],
)
def test_a_long_blind_stretch_also_loses_the_reports_of_the_time_before_it(until, watched):
    stretch = event(100, "blind", "g", until=until, mode="silence")
    status = Tracked(group(TEST, DELAY), event(1, "failure", "a"), stretch).group(300)
    assert status["mtbf_seconds"]["estimate"] == 2 * watched * HOUR


def test_an_evaluation_builds_only_the_events_that_are_new_to_each_history(monkeypatch):
    tracked = Tracked(group(TEST, DELAY), *(event(n + 0.5, "failure", "a") for n in range(200)))
    tracked.status(200)
    built, apply_events = [], group_builder.apply_events

    def noting(events, *arguments):
        built.append(len(events))
        return apply_events(events, *arguments)

    monkeypatch.setattr(group_builder, "apply_events", noting)
    for time in range(201, 206):
        tracked.take(event(time - 0.5, "failure", "b")).status(time)
    assert built == [1, 1] * 5


@pytest.fixture
def record_at(tmp_path):
    """Evaluates as a daemon does that started at 500 h, and gives the decisions on record."""
    config = parse_config(group(TEST, 'reporting_delay = "300h"'), tmp_path / "c")
    tracked, previous = Tracked(config), None
    with Database.open(config.database) as database:
        lease = Lease(database, Shard())
        lease.claim()
        recorder = DecisionRecorder(config, lease, instant(500))

        def evaluate(time, *events):
            nonlocal previous
            snapshot = tracked.take(*events).plant.snapshot(instant(time))
            recorder.review(snapshot, previous, instant(time))
            previous = snapshot
            with database.read() as connection:
                return [
                    (round(hours(row["time"]) / TO_ACCEPT, 3), bool(row["superseded"]))
                    for row in decisions.as_recorded(connection)
                ]

        yield evaluate
        lease.release()


def test_decisions_are_recorded_when_they_are_published_and_superseded_when_undone(record_at):
    assert record_at(500) == []
    # Both fell before the daemon's first start.
    assert record_at(700) == [(2, False), (3, False)]
    assert record_at(701, event(600, "failure", "a")) == [(2, False), (3, False)]
    # The record follows a clock that is set back, and a failure later than the delay.
    assert record_at(600) == [(2, False), (3, True)]
    assert record_at(601, event(220, "failure", "a"))[:2] == [(2, True), (3, True)]


def test_a_blind_stretch_undoes_a_decision_in_the_delay_before_it(record_at):
    record_at(500)
    assert record_at(700) == [(2, False), (3, False)]
    assert record_at(701, event(600, "blind", "g", mode="silence")) == [(2, False), (3, True)]


@pytest.mark.slow
@pytest.mark.parametrize(("days", "expected"), [(0, 0.998), (5, 0.35), (10, 0.10)])
def test_late_work_orders_get_doubled_equipment_accepted_unless_the_delay_covers_them(
    days, expected
):
    """The shares are those of a separate simulation, with h0 at a failure a day and β = 10%."""
    error = math.sqrt(expected * (1 - expected) / 200)
    assert share_first_accepted(days, histories=200) == pytest.approx(expected, abs=3 * error)
