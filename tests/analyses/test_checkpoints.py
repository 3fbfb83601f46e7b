"""A checkpoint is a cache: it saves work, and changes no answer."""

import itertools
import os
import random
import sqlite3
import subprocess
import sys

import pytest

from monitor.analyses import change, lifetime_law, rounds
from monitor.config import GroupConfig, Shard, parse_config
from monitor.engine.plant import Plant
from monitor.history import group_builder
from monitor.store import checkpoints, reading, schema
from monitor.store.checkpoints import CheckpointEntry
from monitor.store.database import Database, DatabaseError
from monitor.store.follower import Follower
from monitor.times import format_instant
from tests.analyses.test_arrival_order import END, PLANT, answers, keep, random_log, store
from tests.support.plant import Tracked, event, group, instant

RESERVE = """
[reserves.water]
inflows = ["well"]
outflows = ["tap"]
period = "1d"
probability = 0.9
"""
TEXT = PLANT + RESERVE


@pytest.fixture
def config(tmp_path):
    return parse_config(TEXT, tmp_path / "c")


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
    monkeypatch.setattr("monitor.analyses.lifetime_law.learn", None)
    monkeypatch.setattr("monitor.analyses.reserves.study_balance", None)
    follower = Follower(config, database)
    assert answers(follower, END) == expected
    assert follower.rows_since_checkpoint == 0


@pytest.fixture
def work(monkeypatch):
    """Notes which kinds of work are done on any event, and for which groups."""
    done = set()

    def note(module, function, kind, has_events):
        original = getattr(module, function)

        def noting(*arguments):
            if has_events(*arguments):
                configs = [each for each in arguments if isinstance(each, GroupConfig)]
                done.add(
                    (
                        kind,
                        *(
                            min(each.assets.names | each.assets.globs) + str(each.size)
                            for each in configs
                        ),
                    )
                )
            return original(*arguments)

        monkeypatch.setattr(module, function, noting)

    note(group_builder, "apply_events", "spans", lambda *_: True)
    note(rounds, "through_stage", "test", lambda *_: True)
    note(change, "_through", "change", lambda *_: True)
    note(lifetime_law, "learn", "fit", lambda *_: True)
    return done


PUMPS, NEW = "p13", "p21"
CHANGES = {
    "service level": ('lead_time = "20h"', 'lead_time = "20h"\nservice_level = 0.6', set()),
    "risk": ("test.per_asset", "test.alpha = 0.2\ntest.per_asset", {("test", PUMPS)}),
    "false alarms": ('"60h"\nforecast', '"90h"\nforecast', {("change", PUMPS)}),
    "family": ('"exponential"', '"weibull"', {("fit",)}),
    "merging": ('"2h"', '"3h"', {("spans", PUMPS), ("test", PUMPS), ("change", PUMPS)}),
    "new group": (
        "[parts.kit]",
        group(assets='["p2"]', name="new") + "[parts.kit]",
        {("spans", NEW)},
    ),
}


@pytest.mark.slow
@pytest.mark.usefixtures("expected")
@pytest.mark.parametrize(("old", "new", "redone"), CHANGES.values(), ids=CHANGES)
def test_a_changed_setting_redoes_only_what_depends_on_it(
    database, tmp_path, work, old, new, redone
):
    assert TEXT.count(old) == 1
    changed = parse_config(TEXT.replace(old, new), tmp_path / "c")
    found = answers(Follower(changed, database), END)
    assert work == redone
    assert found == replayed(changed, database)


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [["status"], ["fit", "learnt", "--law", "weibull"], ["backtest", "pumps"]]
)
def test_the_commands_start_from_it(expected, relmon, tmp_path, monkeypatch, command):
    (tmp_path / "config.toml").write_text(TEXT)
    arguments = *command, "--json", "--at", format_instant(instant(END))
    with monkeypatch.context() as patch:
        patch.setattr(reading, "next_rows", None)
        found = relmon(*arguments).json
    with sqlite3.connect(tmp_path / "relmon.db") as connection:
        connection.execute("DELETE FROM checkpoints")
    assert found == relmon(*arguments).json


def test_those_of_shards_at_different_rows_make_one_whole(config, database, work):
    """Each gets the rows that it lacks, with the corrections among them, and no row twice."""
    shares = [["pumps", "seals"], ["single", "learnt"]]
    for number, names in enumerate(shares, 1):
        own = {"groups": {name: config.groups[name] for name in names}}
        share = config.model_copy(update=own | ({"reserves": {}} if number == 1 else {"parts": {}}))
        follower = Follower(config, database, Plant(config, share=share))
        answers(follower, END)
        checkpoints.store(database.write, Shard(number, 2), follower.checkpoint())
        voids = [
            {"kind": "void", "target": f"e{n}", "time": instant(END)} for n in range(number, 150, 9)
        ]
        store(database, config, [*voids, {"asset": "p1", "time": instant(number + 0.5)}])
    follower = Follower(config, database)
    found = answers(follower, END)
    assert 0 < follower.rows_since_checkpoint < 40
    assert found == replayed(config, database)


def test_only_the_subjects_with_new_events_are_stored_again(config, database):
    follower = Follower(config, database)

    def stamps():
        answers(follower, END)
        keep(database, follower)
        with database.read() as connection:
            return dict(connection.exec_driver_sql("SELECT origin, stamp FROM checkpoints").all())

    before = stamps()
    store(database, config, [{"kind": "stock", "part": "kit", "value": 1, "time": instant(3.5)}])
    after = stamps()
    # The part's history, its shelf, and the manifest.
    assert (after.keys(), len(after.items() - before.items())) == (before.keys(), 3)


def replayed(config, database):
    with database.write() as connection:
        connection.execute(schema.checkpoints.delete())
    return answers(Follower(config, database), END)


def test_the_keys_are_the_same_in_every_process():
    code = (
        "import sys; from monitor.config import parse_config;"
        "from monitor.engine.plant import Plant;"
        "plant = Plant(parse_config(sys.argv[1]));"
        "print(plant.routing_key, [(r.history_key, r.analysis_keys) for r in plant.runners])"
    )
    prints = {
        subprocess.check_output(
            [sys.executable, "-c", code, TEXT], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(prints) == 1


@pytest.mark.parametrize("share", [0, 1, 2])
def test_damaged_entries_are_passed_over(config, database, expected, caplog, share):
    table = schema.checkpoints
    with database.write() as connection:
        for row in connection.execute(table.select().order_by(table.c.origin)).all()[share::3]:
            damaged = row.data[:40] + bytes([row.data[40] ^ 1]) + row.data[41:]
            connection.execute(
                table.update().where(table.c.stamp == row.stamp).values(data=damaged)
            )
    assert answers(Follower(config, database), END) == expected
    assert "checkpoint is damaged" in caplog.text


def test_one_that_holds_more_than_values_is_passed_over(config, database, expected, caplog):
    checkpoint = Follower(config, database).checkpoint()
    checkpoints.store(database.write, Shard(), checkpoint._replace(header=print))
    assert answers(Follower(config, database), END) == expected
    assert "builtins.print is not a plain value" in caplog.text


def test_one_that_was_cut_short_leaves_the_one_before(config, database, expected, monkeypatch):
    transactions = iter([database.write] * 3)
    monkeypatch.setattr(checkpoints, "PIECE_BYTES", 100)
    follower = Follower(config, database)
    later = follower.checkpoint()._replace(entries={"key": CheckpointEntry(os.urandom(1000), 0)})
    with pytest.raises(StopIteration):
        checkpoints.store(lambda: next(transactions)(), Shard(), later)
    assert answers(follower, END) == expected
    assert follower.rows_since_checkpoint == 0


@pytest.mark.slow
@pytest.mark.parametrize("late", [10, 3000, 20_000])
def test_a_late_event_redoes_work_in_proportion_to_its_lateness(late, monkeypatch):
    tracked, applied, apply = Tracked(group()), [], group_builder.apply_events
    tracked.take(*(event(n, "failure", "a") for n in range(100_000))).status(100_000)
    monkeypatch.setattr(
        group_builder, "apply_events", lambda *a: applied.append(len(a[0])) or apply(*a)
    )
    assert tracked.take(event(100_000 - late, "failure", "b")).group(100_000)["failures"] == 100_001
    assert late <= sum(applied) <= max(4 * late, 1024) + 1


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
    assert found == replayed(config, database) != expected


def test_work_that_was_done_again_is_worth_a_new_one(expected, database, tmp_path):
    changed = parse_config(TEXT.replace(*CHANGES["risk"][:2]), tmp_path / "c")
    follower = Follower(changed, database)
    follower.catch_up()
    assert follower.rows_since_checkpoint == follower.rows > 0


def test_losing_the_database_while_resuming_counts_no_event_twice(
    config, database, expected, monkeypatch
):
    follower, entry, calls = Follower(config, database), checkpoints.entry, itertools.count()

    def until_lost(*arguments):
        if next(calls) == 2:  # After the manifest, and the first history.
            raise DatabaseError("it went away")
        return entry(*arguments)

    monkeypatch.setattr(checkpoints, "entry", until_lost)
    with pytest.raises(DatabaseError):
        follower.catch_up()
    assert replayed(config, database) == answers(follower, END) == expected
