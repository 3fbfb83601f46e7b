"""A checkpoint is a cache: it saves work, and changes no answer."""

import os
import pickle
import random
import subprocess
import sys

import pytest

from monitor.config import Shard, parse_config
from monitor.store import checkpoints, schema
from monitor.store.database import Database
from monitor.store.follower import Follower
from monitor.tracking.evidence import Evidence
from tests.analyses.test_arrival_order import END, PLANT, answers, keep, random_log, store
from tests.support.plant import Tracked, event, group, instant

RESERVE = """
[reserves.water]
inflows = ["well"]
outflows = ["tap"]
period = "1d"
probability = 0.9
"""


@pytest.fixture
def config(tmp_path):
    return parse_config(PLANT.replace('"exponential"', '"auto"') + RESERVE, tmp_path / "c")


@pytest.fixture
def database(config):
    rng = random.Random(0)
    flows = [
        {"kind": "flow", "channel": channel, "value": rng.uniform(5, 9), "time": instant(24 * day)}
        for day in range(12)
        for channel in ("well", "tap")
    ]
    level = {"kind": "level", "reserve": "water", "value": 3, "time": instant(1)}
    with Database.open(config.database) as database:
        store(database, config, [*random_log(rng), *flows, level])
        yield database


@pytest.fixture
def expected(config, database):
    follower = Follower(config, database)
    found = answers(follower, END)
    keep(database, follower)
    return found


def test_a_restart_reads_no_old_row_and_fits_nothing_again(config, database, expected, monkeypatch):
    assert expected["groups"]["learnt"]["law"]["source"] == "fitted"
    assert expected["reserves"]["water"]["required"] > 0
    monkeypatch.setattr("monitor.tracking.learning.learn", None)
    monkeypatch.setattr("monitor.tracking.reserve.study_balance", None)
    follower = Follower(config, database)
    assert answers(follower, END) == expected
    assert follower.rows_since_checkpoint == 0


@pytest.mark.usefixtures("expected")
def test_a_changed_configuration_does_not_use_it(config, database, tmp_path):
    changed = parse_config(PLANT.replace('"2h"', '"3h"') + RESERVE, tmp_path / "c")
    follower = Follower(changed, database)
    follower.catch_up()
    assert follower.rows_since_checkpoint == follower.rows > 0


def test_the_fingerprint_is_the_same_in_every_process():
    code = (
        "import sys; from monitor.config import parse_config;"
        "from monitor.store.checkpoints import fingerprint;"
        "from monitor.tracking.plant import Plant;"
        "print(fingerprint(Plant(parse_config(sys.argv[1])).settings))"
    )
    prints = {
        subprocess.check_output(
            [sys.executable, "-c", code, PLANT + RESERVE], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(prints) == 1


def test_a_damaged_one_is_passed_over(config, database, expected, caplog):
    with database.write() as connection:
        data = connection.scalar(
            schema.checkpoints.select().with_only_columns(schema.checkpoints.c.data)
        )
        connection.execute(schema.checkpoints.update().values(data=data[:500] + b"?" + data[501:]))
    assert answers(Follower(config, database), END) == expected
    assert "checkpoint is damaged" in caplog.text


def test_one_that_holds_more_than_values_is_passed_over(config, database, expected, caplog):
    follower = Follower(config, database)
    checkpoints.store(database.write, Shard(), follower.origin, pickle.dumps(print))
    assert answers(follower, END) == expected
    assert "builtins.print is not a plain value" in caplog.text


def test_one_that_was_cut_short_leaves_the_one_before(config, database, expected, monkeypatch):
    transactions = iter([database.write] * 3)
    monkeypatch.setattr(checkpoints, "PIECE_BYTES", 100)
    follower = Follower(config, database)
    with pytest.raises(StopIteration):
        checkpoints.store(lambda: next(transactions)(), Shard(), follower.origin, bytes(1000))
    assert answers(follower, END) == expected
    assert follower.rows_since_checkpoint == 0


def test_a_long_chain_of_decisions_can_be_stored():
    plant = group('test = { h0 = { mtbf = "100h" }, h1 = { ratio = 100 } }')
    tracked = Tracked(plant, *(event(n / 100, "failure", "a") for n in range(8000)))
    expected, restarted = tracked.status(100), Tracked(plant)
    restarted.plant.resume(checkpoints.thaw(checkpoints.freeze(tracked.plant.checkpoint())))
    assert restarted.status(100) == expected


@pytest.mark.parametrize("late", [10, 500, 5000])
def test_a_late_event_redoes_work_in_proportion_to_its_lateness(late, monkeypatch):
    tracked, applied, apply = Tracked(group()), [], Evidence.apply
    tracked.take(*(event(n, "failure", "a") for n in range(30_000))).status(30_000)
    monkeypatch.setattr(Evidence, "apply", lambda *both: applied.append(1) or apply(*both))
    assert tracked.take(event(30_000 - late, "failure", "b")).group(30_000)["failures"] == 30_001
    assert late <= len(applied) <= 2 * late + 1000 + 1


@pytest.mark.parametrize("deleted", ["seq < 40", "seq > 100"])
def test_one_from_before_rows_were_deleted_is_passed_over(
    config, database, expected, deleted, caplog
):
    with database.write() as connection:
        connection.exec_driver_sql(f"DELETE FROM events WHERE {deleted}")
    # As many as SQLite needs to give out the numbers of the deleted rows again.
    store(database, config, [{"asset": "p2", "time": instant(n + 0.5)} for n in range(100)])
    found = answers(Follower(config, database), END)
    assert "does not fit" in caplog.text
    with database.write() as connection:
        connection.execute(schema.checkpoints.delete())
    assert found == answers(Follower(config, database), END) != expected
