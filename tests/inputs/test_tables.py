"""relmon import and export of tables, and the asset register."""

import csv
import gzip
import json
import tracemalloc
import zipfile
from datetime import UTC, datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from monitor.config import parse_config
from monitor.errors import InputError
from monitor.tables import Layout, read_sheets
from monitor.tables.dates import Calendar, OrderSurvey, read_duration
from tests.support.importing import use_small_transactions
from tests.support.plant import HOUR, Tracked, event, group

ROWS = [("Kühler", "2020-01-13 10:00", "1.5"), ("007", "2020-02-01 00:00", "0.25")]
CLEAN = "asset,time,hours\n" + "".join(",".join(row) + "\n" for row in ROWS)
EXPECTED = [
    ("failure", "Kühler", "2020-01-13T10:00:00Z"),
    ("start", "Kühler", "2020-01-13T11:30:00Z"),
    ("failure", "007", "2020-02-01T00:00:00Z"),
    ("start", "007", "2020-02-01T00:15:00Z"),
]


def stored(relmon):
    return sorted(
        ((e["kind"], e["asset"], e["time"]) for e in relmon("export").lines), key=lambda e: e[2]
    )


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"S{number}")
        for row in rows:
            sheet.append(row)
    book.save("in.xlsx")
    return Path("in.xlsx")


def old_workbook():
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("log"), xlwt.easyxf(num_format_str="YYYY-MM-DD HH:MM")
    for column, name in enumerate(("asset", "time", "hours")):
        sheet.write(0, column, name)
    for row, (asset, when, hours) in enumerate(ROWS, start=1):
        sheet.write(row, 0, asset)
        sheet.write(row, 1, datetime.fromisoformat(when), dated)
        sheet.write(row, 2, float(hours))
    book.save("in.xls")
    return Path("in.xls")


SAVED_AS = {
    "clean": lambda: CLEAN,
    "byte-order mark": lambda: CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": lambda: CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": lambda: CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": lambda: CLEAN.replace(",", ";").replace(".", ","),
    "title and empty rows": lambda: "Failures, site 2\n\n" + CLEAN.replace("\n", "\n,,\n"),
    "letter case": lambda: CLEAN.replace("asset,time,hours", "ASSET, Time ,Hours"),
    "day first": lambda: CLEAN.replace("2020-01-13", "13.01.2020").replace(
        "2020-02-01", "01.02.2020"
    ),
    "month first": lambda: CLEAN.replace("2020-01-13 10:00", "1/13/2020 10:00 AM").replace(
        "2020-02-01 00:00", "2/1/2020 12:00 AM"
    ),
    "month names": lambda: CLEAN.replace("2020-01-13", "13-Jan-2020").replace(
        "2020-02-01", "Feb 1 2020"
    ),
    "accents apart": lambda: CLEAN.replace("ü", "u\u0308"),
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "xlsx": lambda: workbook(
        [
            ["Log"],
            [],
            ["asset", "time", "hours"],
            *([a, datetime.fromisoformat(t), float(h)] for a, t, h in ROWS),
        ]
    ),
    "xls": old_workbook,
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_however_it_is_saved_it_is_the_same_history(load, relmon, form):
    options = "--duration", "hours", "--duration-unit", "h"
    assert load(SAVED_AS[form](), *options).json == {
        "stored": 2,
        "duplicate": 0,
        "filtered": 0,
        "rejected": 0,
    }
    assert stored(relmon) == EXPECTED
    assert load(CLEAN, *options).json["duplicate"] == 2


def test_identical_rows_stay_apart_and_an_overlap_adds_only_what_is_new(load):
    assert load("asset,date\na,2020-01-01\na,2020-01-02\na,2020-01-02\n").json["stored"] == 3
    again = load("asset,date,crew\n" + "a,2020-01-02,5\n" * 3 + "a,2020-01-03,5\n").json
    assert (again["stored"], again["duplicate"]) == (2, 2)


def test_touching_and_overlapping_rows_are_one_outage(load, relmon):
    rows = ["08:00,09:00", "09:00,10:00", "09:15,09:30", "23:00,01:00", "25:58,26:00"]
    text = "day,from,to\n" + "".join(f"2020-01-01,{row}\n" for row in reversed(rows))
    assert (
        load(text, "--asset-name", "a", "--time", "day", "--time", "from", "--end", "to").json[
            "stored"
        ]
        == 5
    )
    assert [(kind, when[8:16]) for kind, _, when in stored(relmon) if kind == "start"] == [
        ("start", "01T10:00"),
        ("start", "02T01:00"),
        ("start", "02T02:00"),
    ]
    Path("config.toml").write_text(group(assets='["a"]'))
    status = relmon("status", "--at", "2020-01-03", "--json").json["groups"]["g"]
    assert (status["failures"], status["exposure_seconds"]) == (3, 44 * HOUR - 120)


def test_a_later_export_lengthens_an_outage(load, relmon, database_url):
    Path("config.toml").write_text(f'database.url = "{database_url}"\n' + group(assets='["a"]'))
    first = "asset,time,end\na,2020-01-02 0:00,2020-01-04 0:00\n"
    load(first, "--end", "end")
    more = "a,2020-01-03 0:00,2020-01-08 0:00\na,2020-01-05 0:00,2020-01-06 0:00\n"
    load(first + more, "--end", "end")
    status = relmon("status", "--at", "2020-01-10", "--json").json["groups"]["g"]
    assert (status["failures"], status["exposure_seconds"]) == (1, 72 * HOUR)


@pytest.mark.parametrize(
    "cells",
    [
        ["Tue 2024-03-05 10:00"],
        ["Tue 03/05/2024 10:00"],
        ["Tue Mar 05 2024 11:00:00 GMT+0100"],
        ["5 Mar 2024 12:00 UTC+2"],
        ["202403051000"],
        ["20240305100000"],
        ["2024-03-04", "34:00"],
        ["2024-03-05", timedelta(hours=10)],
    ],
)
def test_spellings_of_one_moment(cells):
    assert Calendar(UTC, "mdy").instant(*cells) == 1_709_632_800 * 10**6


def test_every_row_is_accounted_for_with_its_line(load):
    rows = [
        "a,1,2020-01-01,PM01",
        "a,,2020-01-01,PM01",
        "a,2,soon,PM01",
        "a,3,2020-01-01,PM02",
        "a,4,2020-01-01,x,PM01",
    ]
    result = load(
        "line,no,date,type\n" + "\n".join(rows),
        "--asset",
        "line",
        "--asset",
        "no",
        "--where",
        "type=pm01",
    )
    assert result.json == {"stored": 1, "duplicate": 0, "filtered": 1, "rejected": 3}
    for cause in (
        "in.csv:3: no: must not be empty",
        "in.csv:4: date: 'soon' is not a date",
        "in.csv:6: has 5 cells",
    ):
        assert cause in result.err


@pytest.mark.parametrize(
    ("times", "message", "option", "expected"),
    [
        (
            "01/02/2020 0:00",
            "could be dmy or mdy; give --date-order",
            "--date-order=mdy",
            "2020-01-01T23:00",
        ),
        (
            "2020-03-29 02:30",
            "does not exist in Europe/Berlin; give --local-time",
            "--local-time=later",
            "2020-03-29T01:30",
        ),
        (
            "2020-10-25 02:30",
            "exists twice in Europe/Berlin",
            "--local-time=earlier",
            "2020-10-25T00:30",
        ),
    ],
)
def test_a_doubt_stops_the_whole_import_and_names_its_flag(
    load, relmon, times, message, option, expected
):
    text = f"asset,time\na,2021-05-05\na,{times}\n"
    result = load(text, "--timezone", "Europe/Berlin")
    assert (result.status, stored(relmon)) == (2, [])
    assert message in result.err
    load(text, "--timezone", "Europe/Berlin", option)
    assert stored(relmon)[0][2].startswith(expected)


def test_a_dry_run_explains_and_keeps_nothing(load):
    result = load("Machine,Date,Time,End,Cause\nz,2020-01-01,10:30,11:00,wear\n", "--dry-run")
    for line in (
        "time: from 'Date' and 'Time'",
        "z at 2020-01-01T10:30:00Z",
    ):
        assert line in result.err
    assert (result.json["stored"], Path("relmon.db").exists()) == (1, False)


def test_several_sheets_must_be_asked_for(load):
    day = datetime.fromisoformat("2020-01-01")
    sheets = [
        [["asset", "date", "time", "down"], [name, day, time(6), timedelta(hours=30)]]
        for name in "ab"
    ]
    assert "has the sheets S0, S1; give --sheet" in load(workbook(*sheets)).err
    assert load(Path("in.xlsx"), "--sheet", "*", "--duration", "down").json["stored"] == 2


@pytest.mark.slow
def test_what_unpacks_without_end_is_refused(load):
    with zipfile.ZipFile(workbook([["asset"]]), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", b" " * 10**8)
    assert "unpacks to over 200 times its size" in load(Path("in.xlsx")).err
    assert "unpacks to over 200 times its size" in load(gzip.compress(b"a" * 10**8)).err
    assert "cut short or damaged" in load(gzip.compress(CLEAN.encode())[:-20]).err


@pytest.mark.slow
def test_memory_does_not_grow_with_the_rows(load, monkeypatch):
    use_small_transactions(monkeypatch, 300)
    monkeypatch.setattr("monitor.tables.unpack.PIECE", 4096)  # About as many lines.

    def peak(rows):
        # The account holds all the events of one asset at once, so each has as many.
        Path("in.csv").write_text(
            "asset,time\n" + "".join(f"a{n // 100},{10**9 + n}\n" for n in range(rows))
        )
        tracemalloc.start()
        try:
            assert load(Path("in.csv"), "--dry-run").json["stored"] == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2000)  # Loads the libraries and fills the caches, whichever tests ran before.
    assert peak(6000) < 1.2 * peak(2000)


def test_a_csv_export_keeps_formulas_as_text(load, relmon):
    load(json.dumps({"asset": "=1+1", "mode": " @x", "id": "-3", "time": 1.6e9, "note": 5}))
    assert relmon("export", "out.csv").status == 0
    (row,) = csv.DictReader(Path("out.csv").read_text("utf-8-sig").splitlines())
    assert (row["asset"], row["mode"], row["id"], row["extra"]) == (
        "'=1+1",
        "' @x",
        "'-3",
        '{"note":5}',
    )
    assert relmon("export", "--decisions", "--format", "csv").out.startswith('"group","time"')


def test_a_register_gives_each_asset_its_age_and_its_start(tmp_path):
    rows = "Name;Installed\nold;31.12.2019 14:00\nnew;01.01.2020 06:00\nplain;\n"
    (tmp_path / "assets.csv").write_text(rows)
    test = 'test.h0 = { rates = ["0.01/h", "0.1/h"], knots = ["10h"] }\ntest.h1 = { ratio = 2 }'
    config = parse_config(
        group('register = "assets.csv"', test).replace('assets = ["a", "b"]', ""), tmp_path / "c"
    )
    tracked = Tracked(config, event(2, "failure", "new"))
    assert tracked.group(5)["assets"] == 2
    status = tracked.group(8)
    assert (status["assets"], status["failures"], status["exposure_seconds"]) == (3, 0, 18 * HOUR)
    assert status["test"]["log_likelihood_ratio"] == pytest.approx(-(0.8 + 0.02 + 0.08))


@given(st.text("0123456789-/.:, TZ+apmJanh", max_size=24) | st.text(max_size=8))
def test_no_cell_crashes_the_readers_of_times(text):
    OrderSurvey().add(text)
    for read in (Calendar(UTC, "dmy").instant, lambda cell: read_duration(cell, "h", ".")):
        try:
            assert read(text) > -1e30
        except (ValueError, OverflowError, InputError) as error:
            assert str(error)  # noqa: PT017


@given(st.binary(max_size=60) | st.text('ab1,;"\t\r\n', max_size=60).map(str.encode))
def test_no_file_crashes_the_reader_of_tables(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "random.csv"
    path.write_bytes(content)
    try:
        (sheet,) = read_sheets(path, Layout())
        assert all(line > sheet.header_row for line, _ in sheet.rows())
    except InputError as error:
        assert str(path) in str(error)  # noqa: PT017
