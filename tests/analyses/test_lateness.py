"""How late live failures come, read from a database, and the warning that follows from it."""

import json
import random

import pytest

from monitor.analyses.coverage import CoverageStatus
from monitor.analyses.sprt import TestStatus as Status
from monitor.config import parse_config
from monitor.daemon.backlogs import with_backlog
from monitor.events import Arrival, Source
from monitor.history import receipts
from monitor.inputs.clock import ClockReading
from monitor.inputs.decode import Decoder
from monitor.inputs.protocol import LiveBatch
from monitor.render.text import status_lines
from monitor.store import facts, log
from monitor.store.database import Database
from monitor.store.follower import Follower
from monitor.times import format_instant
from tests.analyses.test_arrival_order import answers, keep
from tests.support.plant import HOUR, event, group, instant

DAY = 24
FIRST_RUN, END = 100 * DAY, 200 * DAY
# Two assets, of which h0 expects a failure a day.
TEST = 'test = { h0 = { mtbf = "2d" }, h1 = { ratio = 2 } }'


def live(time, late, **fields):
    """A failure as an export has it that came in a message. Times are hours."""
    origin = {"relmon_topic": "plant", "relmon_received": format_instant(instant(time + late))}
    return {"id": f"at-{time}", "asset": "a", "time": instant(time)} | origin | fields


def every_other_day(*lateness, **fields):
    return [live(FIRST_RUN + 2 * DAY * n + 1, late, **fields) for n, late in enumerate(lateness)]


WORK_ORDERS = every_other_day(*[DAY * days for days in (4, 1, 9.7, 6, 2, 8, 3, 7, 5)] * 4)


@pytest.fixture
def followed(tmp_path):
    """Stores events beside a first run and a late heartbeat, and follows the log."""
    databases = []

    def follow(events, *lines, url="sqlite:///relmon.db"):
        config = parse_config(f'database.url = "{url}"\n' + group(*lines), tmp_path / "c")
        databases.append(database := Database.open(config.database))
        own = [
            {"kind": "begin", "group": "g", "time": instant(FIRST_RUN)},
            {"kind": "heartbeat", "asset": "b", "time": instant(FIRST_RUN - 1)},
            live(END - 30, 20, kind="heartbeat", id="beat"),
        ]
        source = Source("file", json.dumps([*own, *events]).encode(), instant(END))
        with database.write() as connection:
            items = list(Decoder(config.timezone, True).decode(source))
            assert not log.append(connection, items).refused
        return Follower(config, database, is_complete=True), database

    yield follow
    for database in databases:
        database.close()


@pytest.fixture
def measured(followed):
    """How many failures were measured, and the hours of delay that are asked for."""

    def measure(events, *lines, time=END):
        status = answers(followed(events, *lines)[0], time)["groups"]["g"]
        needed = status["reporting"]["needed_delay_seconds"]
        assert any("reporting_delay" in w for w in status["coverage"]["warnings"]) == bool(needed)
        return status["reporting"]["measured_failures"], needed and needed / HOUR

    return measure


def test_late_work_orders_give_the_value_to_set_and_take_the_tick(followed, database_url):
    follower, _ = followed(WORK_ORDERS, TEST, url=database_url)
    reporting = answers(follower, END)["groups"]["g"]["reporting"]
    assert reporting["median_lateness_seconds"] == 5 * DAY * HOUR
    assert reporting["longest_lateness_seconds"] == pytest.approx(9.7 * DAY * HOUR)
    lines = list(status_lines(follower.plant.snapshot(instant(END))))
    assert "  verdict     ACCEPT in the last round, but failures are reported late" in lines
    assert "  reported    5d late in the median and 9.7d at most, over 36 live failures" in lines
    assert follower.plant.result("g", CoverageStatus, instant(END)).warnings == [
        "failures are reported up to 9.7d late, so recent time looks better than it was; "
        'set reporting_delay = "10d"'
    ]


def test_with_that_value_the_acceptance_is_plain(followed):
    follower, _ = followed(WORK_ORDERS, TEST, 'reporting_delay = "10d"')
    follower.catch_up()
    test = follower.plant.result("g", Status, instant(END))
    assert (test.verdict, test.caveat) == ("accept", None)


@pytest.mark.parametrize(
    ("events", "lines", "expected"),
    [
        # The mean lateness beyond 7 days is 3.7 / 9 days, and beyond 9 it is 0.7 / 9.
        (WORK_ORDERS, [TEST, 'reporting_delay = "7d"'], (36, 10 * DAY)),
        (WORK_ORDERS, [TEST, 'reporting_delay = "9d"'], (36, None)),
        (WORK_ORDERS, [TEST.replace("2d", "2y")], (36, None)),
        (WORK_ORDERS, [TEST, 'fed_by = "imports"'], (36, None)),
        (every_other_day(*[4] * 9), [TEST], (9, None)),
        (every_other_day(*[4] * 9), [TEST.replace("ratio = 2", "ratio = 5")], (9, 4)),
        (every_other_day(*[5.001] * 9), [TEST], (9, 5)),
        (every_other_day(*[50 / HOUR] * 9), [TEST.replace("2d", "1m")], (9, None)),
        (every_other_day(*[-0.05] * 9), [TEST], (9, None)),
        (every_other_day(0, 0, 0, 9 * DAY, 9 * DAY), [TEST], (5, None)),
        (every_other_day(80 * DAY, *[3 * DAY] * 9), [TEST], (10, 3 * DAY)),
        (every_other_day(*[DAY] * 9, revision=1), [TEST], (9, DAY)),
        (every_other_day(*[DAY] * 9, mode="motor"), [TEST, 'modes = ["seal"]'], (0, None)),
    ],
    ids=[
        "too short a delay",
        "nearly long enough",
        "rare failures",
        "no live feed to rely on",
        "a sixth of a failure",
        "the same against a distant h1",
        "seconds on the way",
        "under a minute",
        "a clock that is ahead",
        "two are no habit",
        "one stray",
        "revisions from 1",
        "another mode",
    ],
)
def test_it_warns_when_the_lateness_matters(measured, events, lines, expected):
    assert measured(events, *lines) == expected


@pytest.mark.parametrize(("days", "needed"), [(5, None), (15, 15 * DAY)])
def test_without_a_test_it_warns_when_the_band_would_be_off(measured, days, needed):
    # Of 80 failures in 200 days, 2 or 6 are missing. Half a standard deviation is 4.5.
    events = [live(FIRST_RUN + DAY * n + 1, days * DAY) for n in range(80)]
    assert measured(events) == (80, needed)


def sent_at(received, times):
    return [live(time, received + n / HOUR - time) for n, time in enumerate(times)]


NIGHTLY = [
    failure
    for night in range(FIRST_RUN + 5 * DAY, END, 20 * DAY)
    for failure in sent_at(night, [night - 40, night - 20, night - 10])
]


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([{"asset": "a", "time": instant(FIRST_RUN + n * DAY)} for n in range(9)], (0, None)),
        (sent_at(FIRST_RUN + 1, random.Random(0).sample(range(FIRST_RUN), 200)), (0, None)),
        (sent_at(FIRST_RUN + 1, range(FIRST_RUN - 9 * DAY, FIRST_RUN, 9)), (0, None)),
        ([live(n, FIRST_RUN + 1) for n in range(9)], (0, None)),
        (sent_at(END - 1, range(END - 9 * DAY, END - 2, 9)), (0, None)),
        (NIGHTLY, (15, 40)),
        ([live(FIRST_RUN - 10 - n, 2 * DAY + 2 * n) for n in range(5)], (5, 3 * DAY)),
    ],
    ids=[
        "an import",
        "a long history in any order",
        "a short one in order",
        "a slow replay",
        "a gateway's queue",
        "transfers that recur",
        "work orders from just before the first run",
    ],
)
def test_only_reporting_is_measured(measured, events, expected):
    assert measured(events, TEST) == expected


def test_a_failure_with_a_wrong_date_is_left_out_once_it_is_corrected(measured):
    wrong = [e | {"id": f"w{n}"} for n, e in enumerate(every_other_day(*[9 * DAY] * 4))]
    corrections = [
        {"kind": "void", "target": "w0", "time": instant(END - 1)},
        live(END - 50, 40, id="w1", revision=1),
        wrong[2] | {"revision": 1, "mode": "seal"},
    ]
    assert measured([*wrong, *corrections], TEST) == (2, None)


def test_an_earlier_time_knows_only_what_had_been_received(measured):
    assert measured(WORK_ORDERS, TEST, time=FIRST_RUN + 10 * DAY) == (2, None)


def test_what_waited_for_relmon_is_left_out(followed):
    follower, database = followed(WORK_ORDERS, TEST)
    assert answers(follower, END)["groups"]["g"]["reporting"]["measured_failures"] == 36
    # The first two come 3 and 4 days and an hour after the first run.
    backlog = [instant(FIRST_RUN + 3 * DAY + 1), instant(FIRST_RUN + 4 * DAY + 1)]
    with database.write() as connection:
        facts.write(connection, {facts.BACKLOGS: [backlog]})
    assert answers(follower, END)["groups"]["g"]["reporting"]["measured_failures"] == 34


def batch_at(received, late, *, is_backlog):
    arrival = Arrival(event(received - late, "failure", "a"), Source("t", b"", instant(received)))
    clock = ClockReading(instant(received), (), 0)
    return LiveBatch(items=[arrival], clock=clock, coverage=None, is_backlog=is_backlog)


def test_a_backlog_lasts_from_the_watermark_to_its_last_failure():
    assert with_backlog(None, batch_at(9, 5, is_backlog=False), instant(9 - 1 / HOUR)) is None
    assert with_backlog(None, batch_at(9, 0, is_backlog=True), instant(2)) is None
    first = with_backlog(None, batch_at(9, 5, is_backlog=True), instant(2))
    # Another shard may hold the watermark back.
    second = with_backlog(first, batch_at(10, 5, is_backlog=False), instant(2))
    assert (first, second) == ([[instant(2), instant(9)]], [[instant(2), instant(10)]])


def test_the_oldest_of_many_backlogs_are_joined():
    stored = None
    for hour in range(0, 300, 2):
        stored = with_backlog(stored, batch_at(hour + 1, 1, is_backlog=True), instant(hour))
    assert (len(stored), stored[0]) == (100, [instant(0), instant(101)])


@pytest.mark.usefixtures("short_memory")
def test_only_the_latest_are_kept_however_the_log_was_read(followed, monkeypatch):
    monkeypatch.setattr(receipts, "MOST_RECEIPTS", 18)
    prompt = [live(END - 100 + n, 0) for n in range(15)]
    events, lines = [*WORK_ORDERS, *prompt], (TEST, 'reporting_delay = "1d"')
    random.Random(0).shuffle(events)
    follower, database = followed(events[:30], *lines)
    answers(follower, END)
    keep(database, follower)
    resumed = followed(events[30:], *lines)[0]
    found = answers(resumed, END)
    assert resumed.rows_since_checkpoint == 21
    assert found == answers(follower, END)
    assert found == answers(followed(events, *lines, url="sqlite:///other.db")[0], END)
    assert found["groups"]["g"]["reporting"]["measured_failures"] == 18
