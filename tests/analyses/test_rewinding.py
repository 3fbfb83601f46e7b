"""Cases in which a kept state, or a change that was not seen, could outlive its history."""

import gc
import weakref
from concurrent.futures import Future

import pytest

from monitor.analyses import sprt
from monitor.config import Shard, parse_config
from monitor.daemon.decisions import DecisionRecorder
from monitor.engine.plant import Plant
from monitor.events import Subject
from monitor.history.group import GroupHistory
from monitor.render.metrics import snapshot_samples
from monitor.store import decisions
from monitor.store.database import Database
from monitor.store.lease import Lease
from tests.support.plant import HOUR, Tracked, event, group, instant


@pytest.mark.parametrize("assets", ['["a", "b"]', '["?"]\nfleet_size = 2', '["?"]\nfleet_size = 1'])
def test_a_lost_age_outlives_spans_that_are_built_again_with_other_cuts(assets):
    test = 'test = { h0 = { rates = ["1/1000h", "1/20h"], knots = ["30h"] }, h1 = { ratio = 2 } }'
    events = [event(39, "failure", "a"), event(40, "blind", "g", until=90, mode="silence")]
    for name in "ab":
        stretch = event(1, "blind", name, until=2, mode="silence")._replace(subject=Subject.ASSET)
        events += [stretch, event(5, "heartbeat", name)]
    tracked = Tracked(group(test, assets=assets), *events)
    tracked.status(3)
    tracked.status(100)
    tracked.take(event(0.5, "stop", "b", id="z")).take(event(0.6, "void", "z")).status(100)
    status = tracked.take(event(110, "failure", "a")).group(120)
    # Each has 39 h before the gap, or 35 h as a newcomer. After it, only a's last 10 h count.
    exposure = 39 + (35 if assets.endswith("1") else 39) + 10
    assert (status["exposure_seconds"] / HOUR, status["blind"]["failures"]) == (exposure, 1)


def test_a_decision_that_is_undone_during_an_error_is_superseded(tmp_path, monkeypatch):
    config = parse_config(
        group('test = { h0 = { mtbf = "100h" }, h1 = { ratio = 2 } }'), tmp_path / "c"
    )
    tracked = Tracked(config)
    with Database.open(config.database) as database:
        lease = Lease(database, Shard())
        lease.claim()
        recorder, previous = DecisionRecorder(config, lease, instant(0)), None

        def superseded():
            nonlocal previous
            snapshot = tracked.plant.snapshot(instant(120))
            recorder.review(snapshot, previous, instant(120))
            previous = snapshot
            with database.read() as connection:
                return [bool(row["superseded"]) for row in decisions.as_recorded(connection)]

        assert superseded() == [False]
        tracked.take(event(10, "failure", "a"), event(20, "failure", "b"))
        with monkeypatch.context() as patch:
            patch.setattr(sprt, "model_checks", None)
            assert superseded() == [False]
        assert [superseded() for _ in range(70)][-1] == [True]
        lease.release()


def test_a_fit_that_has_failed_keeps_no_history_alive():
    def failing(_):
        future = Future()
        future.set_exception(MemoryError())
        return future

    config = parse_config(group('forecast.law = "weibull"'))
    tracked = Tracked(config)
    tracked.plant = Plant(config, failing)
    tracked.take(*(event(n, "failure", "a") for n in range(1, 9)))
    first = weakref.ref(tracked.plant.snapshot(instant(1000)).groups["g"][GroupHistory])
    for second in (1, 2):
        assert "the fit failed" in tracked.group(1000 + second / HOUR)["law"]["warnings"][0]
    gc.collect()
    assert first() is None


def test_a_part_that_cannot_be_evaluated_has_a_metric_to_alert_on(monkeypatch):
    monkeypatch.setattr(GroupHistory, "spares_used_after", None)
    config = group() + '[parts.kit]\nused_by = { g = 1 }\nlead_time = "1d"'
    snapshot = Tracked(config, event(1, "stock", "kit", value=0)).plant.snapshot(instant(2))
    samples = [sample for sample in snapshot_samples(snapshot) if "part" in sample[1]]
    assert samples == [("part_error", {"part": "kit"}, True)]


def test_failures_may_merge_for_ever():
    events = (event(hour, "failure", "a") for hour in (1, 5000))
    status = Tracked(group('merge_within = "1000000y"'), *events).group(9000)
    assert (status["failures"], status["exposure_seconds"]) == (1, 9001 * HOUR)
