"""A publisher's wrong clock, told apart from history that is sent late."""

import random
from datetime import UTC, datetime
from itertools import accumulate

import pytest

from monitor.config import parse_config
from monitor.events import Arrival, Event, Kind, Refusal, Source, Subject
from monitor.inputs.liveness import Liveness, Observations
from monitor.inputs.losses import Losses

DAY = 86_400


def seconds(year, month=1, day=1):
    return int(datetime(year, month, day, tzinfo=UTC).timestamp())


NOW = seconds(2026, 12, 1)


def is_blind_after(messages, since=NOW):
    """Each message is a failure's date and the seconds after NOW at which it is received."""
    config = parse_config(f'[groups.g]\nassets = ["a*"]\nsince = {since}')
    liveness, seen = Liveness(config, NOW * 10**6), Observations(Losses(None), {}, None)
    for number, (time, passed) in enumerate(messages):
        event = Event(round(time * 1e6), Kind.FAILURE, "", Subject.ASSET, f"a{number}")
        arrival = Arrival(event, Source("t", b"", round((NOW + passed) * 1e6)))
        liveness.read(seen, [arrival], {"g": NOW * 10**6}, is_live=True)
    return "g" in seen.losses.state


@pytest.mark.parametrize(
    "messages",
    [
        pytest.param([(5, 0)], id="1970"),
        pytest.param([(seconds(2000) + 77, 0)], id="2000"),
        pytest.param([(seconds(2012), 0)], id="2012"),
        pytest.param([(seconds(2024) + n, n) for n in (0, 600, 700)], id="two years behind"),
        pytest.param([(seconds(2019) + 1000 * n, n) for n in (0, 30, 45)], id="uptime in ms"),
        pytest.param([(NOW - 7200 + n, n) for n in (0, 9, 60)], id="two hours behind"),
        pytest.param([(seconds(2020), n) for n in range(6)], id="a clock that stands"),
        pytest.param([(n * 40 * DAY, n / 10) for n in range(9)], id="a backlog of uptimes"),
        pytest.param([(seconds(2000) + n * DAY, n / 10) for n in range(9)], id="a backlog of 2000"),
    ],
)
def test_a_wrong_clock_blinds(messages):
    assert is_blind_after(messages)


@pytest.mark.parametrize(
    "messages",
    [
        pytest.param([(NOW - 3 * DAY, 0)], id="a late work order"),
        pytest.param([(seconds(2025), 0), (seconds(2025, 3), 500)], id="two old ones"),
        pytest.param([(seconds(1996) + n * 9 * DAY, n / 100) for n in range(900)], id="a replay"),
        pytest.param([(seconds(2004) + n * 20 * DAY, n) for n in range(200)], id="a slow replay"),
        pytest.param([(seconds(1996) + n * 3600, n / 1000) for n in range(2000)], id="a dense one"),
    ],
)
def test_late_history_does_not(messages):
    assert not is_blind_after(messages)


def test_history_from_after_since_is_never_misdated():
    assert not is_blind_after([(seconds(2001) + n, n) for n in (0, 60, 99)], since=seconds(2001))


@pytest.mark.parametrize("seed", range(20))
def test_a_slow_replay_of_recent_history_fits_no_pace_by_chance(seed):
    rng = random.Random(seed)
    times = accumulate((rng.expovariate(1 / 3600) for _ in range(200)), initial=NOW - 12 * DAY)
    assert not is_blind_after([(time, number) for number, time in enumerate(times)])


@pytest.mark.parametrize("is_sound_first", [True, False])
def test_within_a_batch_only_a_later_sound_failure_ends_a_loss(is_sound_first):
    config, now = parse_config('[groups.g]\nassets = ["a"]'), NOW * 10**6
    failure, source = Event(now, Kind.FAILURE, "", Subject.ASSET, "a"), Source("t", b"", now)
    items = [Arrival(failure, source), Refusal(source, "bad", lost=(failure,))]
    seen = Observations(Losses(None), {}, None)
    Liveness(config, now).read(seen, items[:: 1 if is_sound_first else -1], {"g": 0}, is_live=True)
    assert ("g" in seen.losses.state) == is_sound_first
