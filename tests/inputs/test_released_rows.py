"""Imports into a log whose rows were imported under schema 0002, and have no numbered import."""

import json
from pathlib import Path

import pytest

from monitor.config import load_config
from monitor.events import Source
from monitor.inputs.decode import Decoder
from monitor.store import log
from monitor.store.database import Database
from monitor.times import LATEST
from tests.inputs.test_reimports import standing, totals, void, write

OUTAGES = """Order,Asset,Start,End,Cause
1,P1,2025-01-14 08:00,2025-01-14 20:00,seal
2,P1,2025-01-14 10:00,2025-01-14 11:00,motor
3,P2,2025-02-01 08:00,2025-02-01 08:00,seal
4,P2,2025-02-10 08:00,2025-02-10 12:00,seal
"""
NUMBERED = "Order,Asset,Start\n77,P3,2025-03-01 08:00\n78,P3,2025-03-05\n"
# What that release stored for OUTAGES with the last end at 09:00 and then at 12:00, with --end End,
# and for NUMBERED with --id Order.
DOWN, START = {"revision": 1, "down": True}, {"kind": "start"}
MOVED = "row-end-630563744392e864135a5f5829b0b26d"
STORED = [
    ("row-end-22b06dc67118708533e6f1cb0b4ea44c", "2025-01-14T20:00Z", "P1", START),
    ("row-end-c30d994e405dbd26904a7c60a7d2f5fc", "2025-02-01T08:00Z", "P2", START),
    (MOVED, "2025-02-10T09:00Z", "P2", START),
    ("row-956381e326e0838675391b8899e8a826", "2025-01-14T08:00Z", "P1", DOWN),
    ("row-c6303842e7756bcbb51a683896a628ce", "2025-01-14T10:00Z", "P1", DOWN),
    ("row-c32ecb744db9520913549950586648d7", "2025-02-01T08:00Z", "P2", DOWN),
    ("row-6e7630bfb477436cfe17361368cd47ec", "2025-02-10T08:00Z", "P2", DOWN),
    ("row-end-72a581fce21863ba3eff462fa9224268", "2025-02-10T12:00Z", "P2", START),
    (f"void-{MOVED}", "2025-02-10T09:00Z", None, {"kind": "void", "target": MOVED}),
    ("77", "2025-03-01T08:00Z", "P3", {}),
    ("78", "2025-03-05T00:00Z", "P3", {}),
]


@pytest.fixture(autouse=True)
def _released_log(cases):
    config = load_config(Path("config.toml"))
    events = [{"id": id_, "time": time, "asset": asset} | more for id_, time, asset, more in STORED]
    with Database.open(config.database) as database, database.write() as connection:
        for number, imported in enumerate((events[:7], events[7:9], events[9:])):
            source = Source("file", json.dumps(imported).encode(), LATEST // 2 + number)
            log.append(connection, list(Decoder(config.timezone, from_file=True).decode(source)))


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (OUTAGES, ("--end", "End")),
        (OUTAGES, ()),
        (OUTAGES.replace("1,P1,2025-01-14 08:00,2025-01-14 20:00,seal\n", ""), ("--end", "End")),
        (NUMBERED, ("--id", "Order")),
        (NUMBERED, ()),
    ],
)
def test_they_are_still_duplicates(relmon, table, options):
    before = relmon("export").lines
    counts = relmon("import", write(table), *options, "--json").json
    assert (counts["stored"], counts["duplicate"]) == (0, table.count("\n") - 1)
    assert relmon("export").lines == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "options", "after"),
    [
        (OUTAGES, ("--end", "End", "--mode", "Cause"), (5, 16)),
        (OUTAGES, ("--mode", "Cause"), (5, 16)),
        (OUTAGES, ("--end", "End", "--id", "Order"), (5, 16)),
        (OUTAGES.replace("02-10 12:00", "02-10 09:00"), ("--end", "End"), (5, 13)),
        (OUTAGES.replace("01-14 20:00", "01-14 09:00"), ("--end", "End"), (6, 6)),
        (NUMBERED.replace("77,P3", "77,P4"), ("--id", "Order"), (5, 16)),
        ("Asset,Start,End\nP1,2025-06-01 08:00,2025-06-01 09:00", ("--end", "End"), (6, 17)),
    ],
)
def test_an_import_corrects_them_and_its_undoing_restores_them(relmon, table, options, after):
    before = standing(relmon, "id", "asset", "time", "mode"), relmon("status", "--json").json
    assert totals(relmon) == (5, 16)
    for number in "12":
        assert relmon("import", write(table), *options).status == 0
        assert totals(relmon) == after
        relmon("import", "--undo", number)
        found = standing(relmon, "id", "asset", "time", "mode"), relmon("status", "--json").json
        assert found == before


def test_they_can_be_voided_and_imported_rightly(relmon):
    void(relmon, [id_ for id_, _, _, more in STORED if more is DOWN])
    assert relmon("import", write(OUTAGES), "--json").json["stored"] == 4
    assert totals(relmon) == (6, 0)


def test_those_that_another_reading_may_double_are_pointed_out(relmon):
    assert "count twice" not in relmon("import", write(OUTAGES), "--dry-run").err
    result = relmon("import", "in.csv", "--timezone", "Europe/Berlin", "--dry-run")
    assert "3 rows of these assets within this file's dates" in result.err
