"""The live intake stores every reading that counts, and few others. Times are in seconds."""

import random
from collections import defaultdict

import pytest

from monitor.store import log, meter_days, moving
from monitor.times import SECOND
from tests.support.plant import HOUR, instant
from tests.support.readings import DAY, Intake, counting, opened, reading, undated
from tests.support.tiers import slow


@pytest.fixture
def intake(tmp_path, monkeypatch):
    monkeypatch.setattr(meter_days, "_FIRST_WAIT", 2 * SECOND)  # Whatever the timers' scale.
    with opened(f"sqlite:///{tmp_path}/a.db") as database, database.write() as connection:
        yield Intake(connection)


@pytest.fixture
def full(intake):
    """With the day's first 24 readings, of the seconds 0 to 23."""
    return intake.send(24, *map(reading, range(24)))


def test_a_meter_that_is_read_hourly_is_stored_at_once(intake):
    for hour in range(30):
        assert len(intake.send(hour * HOUR, reading(hour * HOUR)).values) == hour + 1
    assert intake.held_rows == 0


def test_the_newest_reading_is_stored_when_the_meter_goes_quiet(full):
    full.send(25, reading(25)).send(26, reading(26))
    assert full.wait(27.9).values[24:] == []
    assert full.wait(28).values[24:] == [26]
    assert full.send(40, reading(40)).wait(43.9).values[24:] == [26]
    assert full.wait(44).values[24:] == [26, 40]
    assert full.outcomes == {"stored": 26, "thinned": 1}
    assert full.wait(3 * HOUR).held_rows == 0


def test_the_last_reading_of_an_hour_is_stored_a_minute_after_it(full):
    for second in range(3595, 3660):
        full.send(second, reading(second))
    assert full.values[24:] == []
    assert full.wait(3660).values[24:] == [3599]
    assert full.wait().values[24:] == [3599, 3659]


@pytest.mark.parametrize(
    ("every", "pauses"), [(600, 9), pytest.param(60, 5, marks=pytest.mark.slow)]
)
def test_a_slow_meter_is_thinned_too(intake, every, pauses):
    """The waits of 2, 4, 8, ... seconds that are shorter than its interval each cost a row."""
    for second in range(0, DAY, every):
        intake.send(second, reading(second))
    wanted = counting(range(0, DAY, every))
    assert wanted <= {*intake.wait().values}
    assert len(intake.values) <= len(wanted) + pauses


@pytest.mark.parametrize("order", ["in order", "reversed", "shuffled"])
def test_a_backlog_of_days_leaves_what_counts(intake, order):
    times = list(range(0, 3 * DAY, 240))
    sent = {"in order": times, "reversed": times[::-1]}.get(order)
    sent = sent or random.Random(1).sample(times, len(times))
    for start in range(0, len(sent), 100):
        intake.send(3 * DAY, *map(reading, sent[start : start + 100]))
    wanted, stored = counting(times), intake.wait().values
    assert wanted <= {*stored}
    assert len(stored) <= len(wanted) + (0 if order == "in order" else 3 * 24)
    assert intake.outcomes == {"stored": len(stored), "thinned": len(times) - len(stored)}


@pytest.mark.parametrize("seed", slow(0, 1))
def test_every_reading_that_counts_is_stored_whatever_the_arrival(tmp_path, database_url, seed):
    pick = random.Random(seed)
    meters = [(asset, name) for asset in "ab" for name in (None, "km")]
    sent = [(*meter, t) for meter in meters for t in pick.sample(range(2 * DAY), 300)]
    sent += pick.sample(sent, 200)
    pick.shuffle(sent)
    url = database_url.replace("///relmon.db", f"///{tmp_path}/relmon.db")
    with opened(url) as database, database.write() as connection:
        intake, now, left = Intake(connection), 2 * DAY, sent
        while left:
            size, now = pick.choice([1, 5, 60]), now + pick.choice([0, 1, 3, 100, 5000])
            batch, left = left[:size], left[size:]
            intake.send(now, *(reading(t, asset=asset, name=name) for asset, name, t in batch))
            if pick.random() < 0.05:
                intake.wait()
        stored = defaultdict(set)
        for event in intake.wait().readings:
            stored[event.name, event.mode].add(event.value)
        assert (intake.held_rows, intake.reasons) == (0, [])
    for meter in meters:
        assert counting(t for *of, t in sent if tuple(of) == meter) <= stored[meter]
    assert intake.outcomes.total() == len(sent)


def test_of_readings_at_one_instant_the_highest_is_the_last(full):
    full.send(31, *(reading(30, id=f"r{9 - n}", value=30 + n) for n in range(5)))
    assert full.wait().values[24:] == [34]


def test_a_held_reading_is_stored_with_all_that_was_sent(full):
    full.send(31, reading(30, id="r", by="Ann")).wait()
    event, extra, topic, received = list(log.rows(full.connection))[-1]
    assert (event.id, event.value, event.time) == ("r", 30, instant(30 / HOUR))
    assert (extra, topic, received) == ('{"by":"Ann"}', "t", instant(31 / HOUR))


def test_an_id_is_one_reading_whether_it_is_stored_or_held(full):
    full.send(31, reading(30, id="r"), reading(5)).send(32, reading(30, id="r"))
    assert (full.outcomes["duplicate"], full.reasons) == (2, [])
    full.send(33, reading(31, id="r")).wait().send(34, reading(32, id="r"))
    assert ["a correction needs a higher revision" in r for r in full.reasons] == [True, True]
    assert full.values[24:] == [30]


def test_a_correction_is_stored_at_once(full):
    full.send(41, reading(30, id="r"), reading(40), reading(30, id="r", revision=1, value=29))
    assert full.values[24:] == [29]


@pytest.mark.parametrize(
    "amendment",
    [{"kind": "void", "target": "r"}, reading(2 * HOUR, id="r", revision=1)],
    ids=["void", "revision"],
)
def test_a_reading_that_is_taken_back_leaves_its_place_to_another(full, amendment):
    full.send(3 * HOUR, reading(3000, id="r")).wait().send(3 * HOUR, amendment)
    assert 2000 in full.send(3 * HOUR, reading(2000)).wait().values


def test_a_retained_reading_needs_a_time(intake):
    assert intake.send(100, undated(7), reading(50), retained=True).wait().values == [50]


def test_of_a_backlog_without_times_only_the_last_reading_is_kept(intake):
    intake.send(100, undated(1), undated(2), is_backlog=True)
    intake.send(100.1, undated(3), undated(4), undated(9, name="km"), is_backlog=True)
    intake.send(101, undated(10, name="km"))
    assert intake.wait(103).values == [4, 10]


def test_a_move_to_another_database_carries_what_is_held(full, tmp_path, database_url):
    full.send(31, reading(30)).connection.commit()
    url = database_url.replace("///relmon.db", f"///{tmp_path}/relmon.db")
    with opened(url) as database, database.write() as connection:
        moving.copy(full.connection, connection)
        assert Intake(connection).wait().values[24:] == [30]
