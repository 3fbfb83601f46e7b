"""The real daemon, with no broker: its inputs take messages from a queue, as from HTTP requests."""

import asyncio
import contextlib
import sqlite3
from datetime import UTC

import orjson
import pytest

from monitor.analyses.blind import BlindStatus
from monitor.analyses.totals import Totals
from monitor.config import load_config
from monitor.coverage import Cause
from monitor.daemon import intake as intake_module
from monitor.daemon.clock import now
from monitor.daemon.commit import Committer
from monitor.daemon.main import run_daemon
from monitor.errors import RelmonError
from monitor.events import Source
from monitor.inputs.decode import Decoder
from monitor.inputs.protocol import InputCoverage, LiveBatch
from monitor.render.state import DaemonState
from monitor.times import SECOND
from tests.support.daemon import PUMPS


class QueueInput:
    """All that an input needs. It vouches for the time in which it listens."""

    def __init__(self, name="queue"):
        self.name, self._requests = name, asyncio.Queue()
        self.is_listening, self.since = True, None

    async def post(self, *events):
        """Returns what became of the events, once they are acknowledged."""
        answer = asyncio.get_running_loop().create_future()
        self._requests.put_nowait((orjson.dumps(events), answer))
        return await answer

    async def run(self, intake):
        clock, decoder = intake.new_clock(), Decoder(UTC)
        while not intake.stopping.is_set():
            if not self.is_listening:
                self.since = None
                intake.set_down("not listening")
                await asyncio.sleep(0.01)
                continue
            if self.since is None:
                self.since = clock()
                intake.set_up(self.since)
            items, answer = [], None
            with contextlib.suppress(TimeoutError):
                payload, answer = await asyncio.wait_for(self._requests.get(), 0.05)
                items = list(decoder.decode(Source(self.name, payload, clock())))
            reading = clock.read()
            covered = InputCoverage(self.since, reading.time, Cause.UNCONFIRMED)
            result = await intake.commit(LiveBatch(items=items, clock=reading, coverage=covered))
            intake.set_caught_up()
            if answer:
                answer.set_result(result)


class Plant:
    def __init__(self, daemon):
        self._daemon, self.file = daemon, daemon.folder / "relmon.db"

    @contextlib.asynccontextmanager
    async def running(self, *inputs, groups=PUMPS):
        config = load_config(self._daemon.configure(None, groups).folder / "config.toml")
        self.state, stopping = DaemonState(), asyncio.Event()
        async with asyncio.timeout(40), asyncio.TaskGroup() as tasks:
            tasks.create_task(
                run_daemon(config, self.state, stopping, make_inputs=lambda *_: inputs)
            )
            await until(lambda: self.state.obstacle is None)
            yield
            stopping.set()

    def rows(self, query):
        with contextlib.closing(sqlite3.connect(self.file)) as connection:
            return connection.execute(query).fetchall()

    @property
    def watermark(self):
        return int(self.rows("SELECT value FROM facts WHERE name = 'watermark'")[0][0])

    @property
    def stretches(self):
        return self.rows("SELECT name, mode, time, until FROM events WHERE kind = 'blind'")

    async def pumps(self):
        """Their status, once it covers the present."""
        time = now()
        await until(lambda: self.state.snapshot.time >= time)
        return self.state.snapshot.groups["pumps"]


@pytest.fixture
def plant(daemon):
    return Plant(daemon)


async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)


async def test_events_are_stored_counted_and_answered_for(plant):
    queue = QueueInput()
    async with plant.running(queue):
        failure = {"id": "f", "asset": "pump-1"}
        first, second = await queue.post(failure, {"kind": "stock"}), await queue.post(failure)
        assert (await plant.pumps())[Totals].failures == 1
    assert (len(first.stored), len(first.refused), second.duplicates) == (1, 1, 1)
    assert plant.state.outcomes == {"stored": 1, "duplicate": 1, "rejected": 1, "ignored": 0}
    assert plant.rows("SELECT time FROM events WHERE kind = 'begin'") == [(queue.since,)]
    assert plant.stretches == []


async def test_nothing_is_acknowledged_or_vouched_for_before_the_commit(plant):
    queue = QueueInput()
    async with plant.running(queue):
        with contextlib.closing(sqlite3.connect(plant.file, check_same_thread=False)) as other:
            # Batches are under way all the time, so this may have to wait for one.
            await asyncio.to_thread(other.execute, "BEGIN IMMEDIATE")
            locked, posting = now(), asyncio.create_task(queue.post({"id": "f", "asset": "pump-1"}))
            await asyncio.sleep(0.5)
            assert not posting.done()
            assert plant.watermark < locked
        await posting
        assert plant.rows("SELECT id FROM events WHERE kind = 'failure'") == [("f",)]


async def test_the_time_between_two_runs_is_blind(plant):
    async with plant.running(QueueInput()):
        pass
    stopped, queue = plant.watermark, QueueInput()
    async with plant.running(queue):
        (stretch,) = (await plant.pumps())[BlindStatus].stretches
    assert plant.stretches == [("queue", "unconfirmed", stopped, queue.since)]
    assert (stretch.time, stretch.until) == (stopped, queue.since)


async def test_time_stands_while_one_input_is_down_and_is_then_blind(plant):
    steady, broken = QueueInput("steady"), QueueInput("broken")
    async with plant.running(steady, broken):
        first_run, broken.is_listening = max(steady.since, broken.since), False
        await until(lambda: plant.state.obstacle == "not listening")
        went_down = now()
        await steady.post({"asset": "pump-1"})
        stood_at = plant.watermark
        await steady.post({"asset": "pump-2"})
        assert plant.watermark == stood_at < went_down
        broken.is_listening = True
        assert (await plant.pumps())[Totals].failures == 2
    assert plant.stretches == [("broken", "unconfirmed", stood_at, broken.since)]
    assert plant.rows("SELECT time FROM events WHERE kind = 'begin'") == [(first_run,)]


async def test_a_silence_is_timed_from_the_last_message_of_any_input(plant):
    first, second = QueueInput("first"), QueueInput("second")
    async with plant.running(first, second, groups=PUMPS + 'silence_limit = "0.5s"'):
        await first.post({"kind": "heartbeat", "group": "pumps"})
        (last,) = (await second.post({"asset": "pump-1"})).stored
        limit = last.source.received + SECOND // 2
        await until(lambda: plant.watermark > limit)
    assert plant.stretches[-1] == ("pumps", "silence", limit, None)


async def test_the_time_that_the_clock_skips_is_blind(plant, monkeypatch):
    ahead = [0]
    monkeypatch.setattr(intake_module, "now", lambda: now() + ahead[0])
    async with plant.running(QueueInput()):
        ahead[0] = 3600 * SECOND
        await until(lambda: plant.watermark > now() + 3000 * SECOND)
    ((name, cause, start, end),) = plant.stretches
    assert (name, cause) == ("clock", "clock")
    assert end - start == pytest.approx(3600 * SECOND, abs=SECOND)


async def test_an_input_closes_in_peace_when_a_commit_fails_for_good(daemon, monkeypatch):
    class ClosingInput(QueueInput):
        is_closed = False

        async def run(self, intake):
            try:
                await super().run(intake)
            finally:
                await asyncio.sleep(0.01)
                self.is_closed = True

    def fail(*_):
        raise RelmonError("no commit")

    monkeypatch.setattr(Committer, "commit", fail)
    config, closing = load_config(daemon.configure(None).folder / "config.toml"), ClosingInput()
    with pytest.raises(RelmonError, match="no commit"):
        await run_daemon(config, DaemonState(), asyncio.Event(), make_inputs=lambda *_: [closing])
    assert closing.is_closed
