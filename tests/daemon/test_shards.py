"""Several shards give the answers of one daemon."""

import signal
import threading
import time

import psycopg
import pytest

from monitor.analyses.totals import Totals
from monitor.config import Shard, parse_config
from monitor.events import Source
from monitor.inputs.decode import Decoder
from monitor.store import log
from monitor.store.database import Database
from monitor.store.follower import Follower
from tests.support.daemon import PUMPS, seconds
from tests.support.load import PLANT, Load, assert_nothing_lost
from tests.support.plant import group, instant
from tests.support.programs import eventually

TOPICS = 'topics = ["north/#", "south/#"]'
SHARED = 'topics = ["$share/relmon/relmon/events/#"]'
SERVERS = 'mqtt.url = "mqtt://127.0.0.1"\ndatabase.url = "postgresql:///relmon"\n'


@pytest.fixture
def start(daemons, mosquitto, postgres):
    url = postgres.new_database()

    def shards(*settings, plant=PLANT, only=None):
        running = [
            daemons()
            .configure(mosquitto.url, plant, mqtt=mqtt, database=url)
            .run("--shard", f"{number}/{len(settings)}")
            for number, mqtt in enumerate(settings, start=1)
            if only in (None, number)
        ]
        for daemon in running:
            daemon.ready()
        return running

    return shards


@pytest.mark.parametrize(
    ("settings", "topics"),
    [
        ([TOPICS, TOPICS], ["north/a", "south/a"]),
        pytest.param(
            ['topics = ["north/#"]', 'topics = ["south/#"]'],
            ["north/a", "south/a"],
            marks=pytest.mark.slow,
        ),
        pytest.param([SHARED, SHARED], ["relmon/events/a"], marks=pytest.mark.slow),
    ],
    ids=["one file", "a file each", "shared subscription"],
)
def test_two_shards_share_the_work_and_outlast_a_kill(start, settings, topics, mosquitto, relmon):
    first, second = start(*settings)
    first.settled()
    with Load(mosquitto, topics) as load:
        eventually(lambda: min(first.events("stored"), second.events("stored")) > 50)
        second.kill()
        killed = time.time()
        stored = first.events("stored")
        eventually(lambda: first.events("stored") > stored + 200)
        # The dead shard's topics may hold any failure, so time stands for the other too.
        assert first.metric("relmon_evaluation_timestamp_seconds") <= killed
        second.start("--shard", "2/2")
    statuses = assert_nothing_lost(relmon, load, first, second)
    assert [sorted(s["groups"]) for s in statuses] == [["fans", "pumps"], ["valves"]]


@pytest.mark.slow
def test_changing_the_number_of_shards_loses_nothing_that_was_queued(start, mosquitto, relmon):
    load = Load(mosquitto, ["north/a", "south/a"])
    (alone,) = start(TOPICS)
    alone.stop()
    load.publish(100)
    first, second = start(TOPICS, TOPICS)
    first.settled()
    assert_nothing_lost(relmon, load.publish(100), first, second, blind=1)

    alone.launch()
    first.stop()
    eventually(lambda: "--shard I/2 are still running" in alone.get("/-/ready")[1])
    load.publish(100)
    second.process.send_signal(signal.SIGSTOP)
    load.publish(100)
    second.kill()
    assert_nothing_lost(relmon, load, alone.ready(), blind=2)


@pytest.mark.slow
def test_a_group_heard_only_by_another_shard_is_not_silent(start, mosquitto):
    first, second = start(TOPICS, TOPICS, plant=PUMPS + 'silence_limit = "4s"')
    second.kill()
    # A slow start is a true silence. This ends it, and only later ones count.
    began = time.time()
    mosquitto.publish({"kind": "heartbeat", "group": "pumps"}, topic="north/a")
    for _ in range(12):
        mosquitto.publish(
            {"kind": "heartbeat", "group": "pumps", "time": time.time()}, topic="south/a"
        )
        time.sleep(0.4)
    mosquitto.publish({"kind": "heartbeat", "group": "pumps"}, topic="north/a")
    heard = time.time()
    second.start("--shard", "2/2")

    def silences():
        stretches = first.settled()["groups"]["pumps"]["blind"]["stretches"]
        starts = (seconds(stretch["time"]) for stretch in stretches)
        return [start for start in starts if start > began + 2]

    (silence,) = eventually(silences)
    assert silence > heard + 2


def test_the_log_is_followed_past_a_slow_writer(postgres):
    url = postgres.new_database()
    config = parse_config(f'database.url = "{url}"\n' + group())
    event = list(Decoder(config.timezone).decode(Source("t", b'{"asset": "a"}', instant(2))))

    def write_quickly():
        with database.write() as connection:
            log.append(connection, event)

    with Database.open(config.database) as database, psycopg.connect(url) as slow:
        follower, quick = Follower(config, database), threading.Thread(target=write_quickly)
        slow.execute(
            "INSERT INTO events (time, kind, id, subject, name, revision, down, received) "
            "VALUES (%s, 'failure', 'slow', 'asset', 'a', 0, false, 0)",
            [instant(1)],
        )
        quick.start()
        quick.join(1)
        follower.catch_up()
        slow.commit()
        quick.join()
        follower.catch_up()
    assert follower.plant.snapshot(instant(3)).groups["g"][Totals].failures == 2


@pytest.mark.parametrize("count", [2, 3, 7])
def test_each_group_has_one_shard_and_parts_keep_theirs_together(count):
    parts = {"p": "ab", "q": "cd", "r": "bc", "s": "e"}
    config = parse_config(
        SERVERS
        + "".join(group(name=name) for name in "abcdefg")
        + "".join(
            f'[parts.{name}]\nlead_time = "1d"\n' + "".join(f"used_by.{g} = 1\n" for g in users)
            for name, users in parts.items()
        )
    )
    shares = [Shard.parse(f"{number}/{count}").share(config) for number in range(count)]
    held = ["".join([*share.groups, *share.parts]) for share in shares]
    assert sorted("".join(held)) == list("abcdefgpqrs")
    assert "abcdpqr" in held
    assert any({"e", "s"} <= set(names) for names in held)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shard", "config", "words"),
    [
        ("3/2", SERVERS, "--shard: must be I/N"),
        ("two", SERVERS, "--shard: must be I/N"),
        ("0/0", SERVERS, "--shard: N must be from 1"),
        ("1/2", "", "needs PostgreSQL"),
        ("1/2", 'database.url = "postgresql:///relmon"', "needs mqtt.url"),
        (
            "1/2",
            SERVERS
            + 'mqtt.topics = ["$share/r/#"]\n[sources.s]\ntopic = "a/{asset}"\ncounter = true',
            "sources.s: its messages must reach one shard in order",
        ),
    ],
)
def test_what_cannot_be_divided_is_refused(shard, config, words, daemon):
    (daemon.folder / "config.toml").write_text(config)
    assert daemon.run("--shard", shard).exit_status() == 2
    assert words in daemon.log


@pytest.mark.slow
def test_a_counter_that_passes_to_another_shard_counts_each_rise_once(start, mosquitto):
    plant = PUMPS + '[sources.trips]\ntopic = "trips/{asset}"\ncounter = true\n'

    def count(value):
        mosquitto.publish(str(value).encode(), topic="trips/pump-1")

    (alone,) = start("", plant=plant)
    count(10)
    alone.settled()
    alone.stop()
    count(12)
    (second,) = start("", "", plant=plant, only=2)
    count(13)
    (first,) = start("", "", plant=plant, only=1)
    first.settled()
    stored = first.events("stored")
    count(15)
    assert first.settled()["groups"]["pumps"]["failures"] == 5
    assert (first.events("stored"), second.events("stored")) == (stored, 2)


@pytest.mark.slow
def test_a_filter_is_held_until_its_new_owner_starts(start, mosquitto, relmon):
    (alone,) = start(TOPICS, plant=PUMPS)
    alone.stop()
    stopped = time.time()
    (first,) = start(TOPICS, TOPICS, plant=PUMPS, only=1)
    mosquitto.publish({"asset": "pump-1"}, topic="south/a")
    before_second = time.time()
    start(TOPICS, TOPICS, plant=PUMPS, only=2)
    first.settled()
    joined = time.time()
    mosquitto.publish({"asset": "pump-1"}, topic="south/a")
    assert first.settled()["groups"]["pumps"]["failures"] == 2
    stored = relmon("export").lines
    (stretch,) = [event for event in stored if event["kind"] == "blind"]
    begin, end = (seconds(stretch[key]) for key in ("time", "until"))
    assert stopped - 5 < begin < stopped < before_second < end < joined
