"""An import stops if it would lose a whole class of rows, but not for scattered ones."""

import random
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import openpyxl
import pytest

from monitor.errors import InputError
from tests.support.row_reading import Read

# 120 failures of four assets, through a year and around the clock.
LOG = [
    (f"P{n % 4}", datetime.fromisoformat("2025-01-01") + n * timedelta(hours=71))
    for n in range(120)
]
ISO = "%Y-%m-%d %H:%M"


@pytest.fixture
def read(tmp_path):
    return partial(Read, tmp_path / "in.csv", "Asset;Time;Remark")


def written(form):
    return [f"{asset};{time.strftime(form(asset, time))};x" for asset, time in LOG]


@pytest.mark.parametrize(
    ("form", "order", "named"),
    [
        (lambda _, t: "%d Zzz %Y" if t.month == 10 else "%d %b %Y", None, "has the word 'Zzz'"),
        (lambda _, t: "%d/%m/%Y", "mdy", "has a first number above 12"),
        (lambda _, t: "%Y-%m-%d %I:%M" + " qq" * (t.hour >= 12), None, "has the word 'qq'"),
        (lambda _, t: "%Y~%j" if t.day == 7 else ISO, None, "has the form '9999~999'"),
        (lambda a, _: "unknown" if a == "P2" else ISO, None, "whose 'Asset' is 'P2'"),
        (lambda _, t: "#VALUE!" if t.month == 12 else ISO, None, "from line 115 on"),
        (lambda _, t: ISO if t.hour % 3 else "", None, "is empty.*--fill-down Time"),
        (lambda _, t: ISO if t.hour % 3 else ISO + ";y", None, "with more than 3 cells"),
    ],
)
def test_a_lost_class_is_named(read, form, order, named):
    with pytest.raises(InputError, match=f"every row .*{named}.*--skip-unreadable"):
        read(*written(form), order=order)
    result = read(*written(form), order=order, skip=True)
    assert 0 < len(result.refused) == len(LOG) - len(result.line) < len(LOG)


def test_where_leaves_a_class_out(read):
    rows = written(lambda asset, _: "unknown" if asset == "P2" else ISO)
    assert len(read(*rows, where=["Asset!=P2"]).line) == 90


@pytest.mark.parametrize("seed", range(10))
def test_scattered_faults_are_single_refusals(read, seed):
    rows, draw = written(lambda *_: ISO), random.Random(seed)
    faults = (
        "",
        "soon",
        "TBD",
        "2025-02-30 10:00",
        "2025-13-01 10:00",
        "00.00.0000",
        "2052-01-01 1:00",
    )
    for number in draw.sample(range(len(rows)), 10):
        rows[number] = f"{LOG[number][0]};{draw.choice(faults)};x"
    assert len(read(*rows).refused) == 10


def test_a_class_of_ends_is_named_too(tmp_path):
    rows = [
        f"{a};{t:{ISO}};{t:%d} {'Zzz' if t.month == 5 else f'{t:%b}'} 2025 23:30" for a, t in LOG
    ]
    with pytest.raises(InputError, match="'End' has the word 'Zzz' would lose its outage: 11 of"):
        Read(tmp_path / "in.csv", "Asset;Time;End", *rows, end=["End"])


def test_assets_named_once_above_their_rows(read):
    rows = "P1;2025-01-01;x", ";2025-01-02;x", "P2;;", ";2025-01-03;x", ";2025-01-04;x"
    with pytest.raises(InputError, match=r"'Asset' is empty.*--fill-down Asset"):
        read(*rows)
    result = read(*rows, fill_down=["Asset"], where=["Asset!=P3"])
    assert (result.asset, result.filtered) == (["P1", "P1", "P2", "P2"], 1)


def test_a_single_empty_asset_is_refused_with_the_remedy(read):
    result = read("P1;2025-01-01;x", ";2025-01-02;x", "P2;2025-01-03;x")
    assert (result.refused, "--fill-down" in result.notes) == (["Asset: must not be empty"], True)


def test_nothing_is_stored_until_the_user_says_to_go_on(load, relmon):
    rows = written(lambda asset, _: "unknown" if asset == "P2" else ISO)
    table = "\n".join(["Asset;Time;Remark", *rows])
    assert (load(table).status, relmon("export").lines) == (2, [])
    assert load(table, "--skip-unreadable").json["stored"] == 90


def test_a_lost_sheet_stops_the_others(load):
    book = openpyxl.Workbook()
    for sheet, date in ((book.active, "2025-01-01"), (book.create_sheet("Late"), "week 7")):
        sheet.append(["Asset", "Date"])
        sheet.append(["a", date])
    book.save("in.xlsx")
    result = load(Path("in.xlsx"), "--sheet", "*")
    assert (result.status, "[Late]: every row of this sheet" in result.err) == (2, True)
    assert load(Path("in.xlsx"), "--sheet", "*", "--where", "Date!=week 7").json["stored"] == 1
