"""A sheet's rows become the right records: ends, ids, counts, times and parts."""

from functools import partial
from hashlib import blake2b
from pathlib import Path

import openpyxl
import pytest

from monitor.errors import InputError
from monitor.inputs.files.headings import unit_in
from monitor.inputs.files.records import row_keys
from tests.support.row_reading import Read, micros


@pytest.fixture
def read(tmp_path):
    return partial(Read, tmp_path / "in.csv")


def events(relmon, kind="failure"):
    return sorted((e for e in relmon("export").lines if e["kind"] == kind), key=lambda e: e["time"])


def pumps(relmon):
    return relmon("status", "--json").json["groups"]["pumps"]


def test_durations_dated_by_the_day_are_four_failures_and_80_minutes(cases, relmon):
    relmon("import", "date-only-durations.csv", "--duration", "Downtime", "--duration-unit", "m")
    status = pumps(relmon)
    assert (status["failures"], 4 * status["availability"]["mttr_seconds"]) == (4, 80 * 60)


def test_failures_whose_ends_cannot_be_read_are_kept_without_an_outage(cases, relmon):
    result = relmon("import", "no-end.csv", "--end", "End")
    assert [e.get("down", False) for e in events(relmon)] == [True, False, False, False, False]
    assert pumps(relmon)["failures"] == 5
    for text in ("4 rows kept without an outage", "line 3 ('00.00.0000'", "'Unknown'"):
        assert text in result.err


def test_placeholders_are_no_ids(cases, relmon):
    result = relmon("import", "placeholder-id.csv", "--id", "Order")
    assert pumps(relmon)["failures"] == 4
    assert [e["id"][:4] for e in events(relmon)] == ["row-", "row-", "row-", "77"]
    assert "3 rows without a usable id" in result.err


@pytest.mark.parametrize("options", [["--time", "Year", "--time", "Month", "--time", "Day"], []])
def test_year_month_and_day_apart(cases, relmon, options):
    relmon("import", "ymd-columns.csv", *options)
    found = [(e["asset"], e["time"]) for e in events(relmon)]
    assert found == [("P1", "2025-01-14"), ("P2", "2025-02-03")]


def test_times_of_day_without_a_colon(cases, relmon):
    relmon("import", "clock-hhmm.csv")
    assert [e["time"] for e in events(relmon)] == ["2025-03-14T08:30:00Z", "2025-03-15T14:30:00Z"]


def test_an_explicit_format(load, relmon):
    load("asset,time\na,14|03|2025 08h\n", "--time-format", "%d|%m|%Y %Hh")
    assert [e["time"] for e in events(relmon)] == ["2025-03-14T08:00:00Z"]


def test_a_life_table_is_sent_to_fit(cases, relmon):
    result = relmon("import", "censor-column.csv")
    assert (result.status, "`relmon fit`" in result.err) == (2, True)


def test_the_key_is_of_the_cells_alone():
    expected = int.from_bytes(blake2b("Kü\x1f\x1f7".encode(), digest_size=8).digest(), signed=True)
    for cells in (["Kü", "", "7"], [" Ku\u0308", " ", "7 ", "", ""], ["Kü", None, 7.0, None]):
        assert row_keys([cells]) == (expected,)


def test_no_option_changes_the_key(read):
    table = "asset,date,mode", "a,2025-01-01,x", ",2025-01-02,y", "b,2025-01-03,"
    assert read(*table, fill_down=["asset"], mode="mode").key == read(*table, asset_name="z").key


@pytest.mark.parametrize(
    ("role", "good", "bad"),
    [
        ("end", "2025-03-01 09:00", "2025-03-01 07:00"),
        ("end", "2025-03-01 09:00", "2052-03-02 09:00"),
        ("duration", "1:00", "-2"),
        ("duration", "1", "a while"),
        ("duration", "1", "1e300"),
    ],
)
def test_a_failure_outlives_its_end_but_a_stop_is_refused(read, role, good, bad):
    table = "asset,time,x", f"a,2025-03-01 08:00,{good}", f"a,2025-03-02 08:00,{bad}"
    named = {"unit": "h", role: ["x"] if role == "end" else "x"}
    failures, stops = read(*table, **named), read(*table, kind="stop", **named)
    assert (failures.end, failures.refused) == ([micros("2025-03-01 09:00"), None], [])
    assert f"line 3 ({bad!r}" in failures.notes
    assert stops.line == [2]
    assert "a stop needs its end" in stops.refused[0]


def test_a_column_in_which_no_end_can_be_read_is_a_doubt(read):
    table = "asset,time,state", "a,2025-03-01 08:00,closed", "a,2025-03-02 08:00,open"
    with pytest.raises(InputError, match=r"value in 'state' would lose its outage.*--skip-unread"):
        read(*table, end=["state"])
    assert read(*table, end=["state"], skip=True).end == [None, None]


@pytest.mark.parametrize("id_", ["1.23457E+11", "1,23457E+11", "n/a", "TBD", "???", "0", "#REF!"])
def test_what_cannot_tell_rows_apart_is_no_id(read, id_):
    rows = f"{id_};a;2025-01-01", f"{id_};b;2025-01-02", "1E5;a;2025-01-03"
    assert read("no;asset;date", *rows, id="no").id == [None, None, "1E5"]


def test_an_id_of_many_different_rows_is_none_but_an_orders_lines_keep_theirs(read):
    rows = [f"999,a,2025-01-0{n},x" for n in (1, 2, 3)] + [f"0,a,2025-02-01,{n}" for n in "xyz"]
    result = read("no,asset,date,step", *rows, id="no")
    assert result.id == [None] * 3 + ["0"] * 3
    assert "'999' is shared by different rows" in result.notes


@pytest.mark.parametrize(
    "heading", ["Count", "Qty", "Anzahl", "Freq", "Failures", "No. of failures", "Nombre de pannes"]
)
def test_an_unused_count_stops_until_it_is_taken_or_ignored(read, heading):
    table = f"asset,date,{heading}", "a,2025-01-01,1", "b,2025-01-02,3", "c,2025-01-03,0"
    with pytest.raises(InputError, match=r"looks like a count; give --count .* or --ignore"):
        read(*table)
    assert read(*table, ignore=[heading]).asset == ["a", "b", "c"]
    counted = read(*table, count=heading)
    assert (counted.asset, counted.filtered) == (["a", "b", "b", "b"], 1)


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Count", "1 1"),
        ("Failure No", "1 2"),
        ("Qty produced", "700 950"),
        ("Frequency", "49.9 50"),
        ("Fault", "12 31"),
        ("Status", "Suspended Closed"),
        ("Censored", "0 0"),
    ],
)
def test_an_ordinary_column_does_not_stop(read, heading, values):
    rows = [f"a,2025-01-01,{value}" for value in values.split()]
    assert read(f"asset,date,{heading}", *rows).asset == ["a", "a"]


def test_a_count_far_down_stops_too(read):
    with pytest.raises(InputError, match="--count"):
        read("asset,date,count", *["a,2025-01-01,1"] * 300, "a,2025-01-01,2")


@pytest.mark.parametrize(
    ("heading", "failed", "other"),
    [
        ("Censor", "0", "1"),
        ("Failed", "TRUE", "FALSE"),
        ("x", "F", "S"),
        ("y", "Failed", "Censored"),
    ],
)
def test_unused_censoring_stops_until_rows_are_chosen(read, heading, failed, other):
    table = f"asset,date,{heading}", f"a,2025-01-01,{failed}", f"b,2025-01-02,{other}"
    with pytest.raises(InputError, match=f"--where {heading}=VALUE.*relmon fit"):
        read(*table)
    assert read(*table, where=[f"{heading}={failed}"]).asset == ["a"]


@pytest.mark.parametrize("time", ["2025-03-01", "2025-03-01 06:00"])
def test_counted_failures_all_count_and_share_their_downtime(cases, relmon, time):
    Path("in.csv").write_text(f"Order,Asset,Date,Stops,Downtime (min)\n7,P1,{time},3,45\n")
    options = "--count", "Stops", "--duration", "Downtime (min)", "--id", "Order"
    assert "in minutes as its heading says" in relmon("import", "in.csv", *options).err
    status = pumps(relmon)
    assert (status["failures"], status["availability"]["mttr_seconds"]) == (3, pytest.approx(900))
    assert sorted(e["id"] for e in events(relmon)) == ["7", "7#2", "7#3"]


def test_counts_are_bounded_and_come_in_chunks(read):
    rows = [f"a,2025-01-01,{n}" for n in ("1", "1.5", "1", "1000000", "1", "1", "1", "4500")]
    result = read("asset,date,n", *rows, count="n")
    assert (len(result.line), len(result.refused)) == (4505, 2)
    assert max(len(chunk.records.line) for chunk in result.chunks) <= 2000


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Jahr,Monat,Tag,Uhrzeit,Anlage", "2025,3,14,14:05,a"),
        ("Day,Month,Year,Hour,Minute,Asset", "14,3,2025,14,5,a"),
        ("Date,Hour,Minute,Machine,Hours", "2025-03-14,14,5,a,2"),
        ("Maszyna,Data,Godzina", "a,14.03.2025,14:05"),
        ("Máquina,Fecha de falla,Hora,Fecha fin", "a,14/03/2025,14:05,15/03/2025"),
        ("Équipement,Date de début,Date de fin", "a,14/03/2025 14:05,15/03/2025 10:00"),
        ("Оборудование,Дата,Время", "a,14.03.2025,14:05"),
        ("设备编号,故障时间,结束时间", "a,2025-03-14 14:05,2025-03-14 15:00"),
        (
            "Notif.,Functional Loc.,Created on,Malfunct. start,Malf. start time,Malfunct. end",
            "1,a,16.03.2025,14.03.2025,14:05:00,15.03.2025",
        ),
    ],
)
def test_obvious_columns(read, headings, cells):
    result = read(headings, cells)
    assert (result.asset, result.time) == (["a"], [micros("2025-03-14 14:05")])


def test_an_end_in_parts(read):
    table = "asset,time,y,m,d,h", "a,2025-03-14 08:00,2025,3,15,6", "a,2025-03-16 08:00,,,,"
    assert read(*table, end=list("ymdh")).end == [micros("2025-03-15 06:00"), None]


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Downtime (min)", "m"),
        ("Stunden", "h"),
        ("DowntimeHours", "h"),
        ("duration_s", "s"),
        ("Durée d'arrêt (jours)", "d"),
        ("Durée d'arrêt", None),
        ("Downtime (h:mm)", None),
        ("Hours and minutes", None),
    ],
)
def test_the_unit_in_a_heading(heading, unit):
    assert unit_in(heading) == unit


@pytest.mark.parametrize(
    ("heading", "cell", "unit", "seconds"), [("hours", "2", "m", 120), ("mm:ss", "2:30", None, 150)]
)
def test_the_heading_gives_the_unit_unless_the_option_does(read, heading, cell, unit, seconds):
    result = read(
        f"asset,time,{heading}", f"a,2025-03-14 08:00,{cell}", duration=heading, unit=unit
    )
    assert result.end == [micros("2025-03-14 08:00") + seconds * 10**6]


def test_unused_columns_are_judged_by_heading_and_values(read):
    result = read(
        "asset,time,X,Machine type,FaultMsg,Störungsende,Dauer,Ursache,Coût unitaire,End user,Site",
        "a,2025-01-01 08:00,PM01,big,TRUE,09:00,60,wear,12.5,Ann,n",
        "a,2025-01-02 08:00,PM02,small,FALSE,,5,wear,7,Bob,n",
        "a,2025-01-03 08:00,PM02,small,FALSE,,5,wear,7,Bob,n",
        "a,2025-01-04 08:00,PM03,small,FALSE,,5,wear,7,Bob,s",
        time=["time"],
        where=["Site=n"],
    )
    assert [(column.name, column.role) for column in result.unused] == [
        ("X", "type"),
        ("FaultMsg", "type"),
        ("Störungsende", "end"),
        ("Dauer", "duration"),
        ("Ursache", "mode"),
        ("Coût unitaire", "cost"),
    ]
    assert result.unused[0][2:] == ("--where", [("PM02", 2), ("PM01", 1)], 3)


def test_a_stock_list(read):
    table = "Material;Description;On hand", "seal;x;4", "oil;y;2,5", "belt;z;-1"
    with pytest.raises(InputError, match="--at TIME"):
        read(*table)
    result = read(*table, at="2025-06-01 12:00")
    assert (result.asset, result.value, result.kind) == (["seal", "oil"], [4, 2.5], ["stock"] * 2)
    assert (set(result.time), len(result.refused)) == ({micros("2025-06-01 12:00")}, 1)


def test_the_bins_of_a_part_are_added_but_two_counts_of_one_are_a_doubt(read):
    table = "Part,Bin,Qty", "seal,A,4", "belt,A,1", "seal,B,3"
    result = read(*table, at="now")
    assert (result.asset, result.value, result.filtered) == (["seal", "belt"], [7, 1], 1)
    with pytest.raises(InputError, match="lines 3 and 5 both count 'belt'"):
        read(*table, "belt,A,2", at="now")


def test_orders_are_not_taken_for_stock(read):
    table = "Part,Qty,Ordered,Due date", "seal,4,2025-12-01,2026-02-01", "belt,1,2025-12-02,"
    with pytest.raises(InputError, match="'Due date' suggests orders"):
        read(*table, part="Part")
    result = read(*table, kind="order", value="Qty")
    assert (result.time[0], result.due) == (micros("2025-12-01"), [micros("2026-02-01"), None])


def test_a_column_of_kinds_mixes_assets_and_parts(read):
    result = read(
        "kind,time,asset,part,value",
        "failure,2025-01-01,a,,",
        "receipt,2025-01-02,,seal,2",
        "stock,2025-01-03,,seal,5",
    )
    assert list(zip(result.kind, result.asset, result.value, strict=True)) == [
        ("failure", "a", None),
        ("receipt", "seal", 2),
        ("stock", "seal", 5),
    ]


def test_an_option_that_does_not_fit_the_kind_is_refused(read):
    with pytest.raises(InputError, match="--asset: does not apply to rows of the kind stock"):
        read("asset,part,qty", "a,seal,1", asset=["asset"], part="part", at="now")


def test_a_status_beside_ages_is_censoring(load):
    options = "--asset", "id", "--time", "days", "--origin", "2000-01-01", "--time-unit", "d"
    result = load("id,days,status\na,10,1\na,50,0\n", *options)
    assert (result.status, "--where status=VALUE" in result.err) == (2, True)


def test_a_lone_date_that_disagrees_with_year_month_and_day_is_a_doubt(read):
    assert read("Asset,Year,Month,Day,Logged", "a,2025,3,14,2025-03-14").line == [2]
    with pytest.raises(InputError, match="give --time"):
        read("Asset,Year,Month,Day,Installed", "a,2025,3,14,2019-06-01")


def test_minutes_headed_time_are_no_time_of_day(read):
    result = read("Asset,Date,Time", "a,2025-03-14,1440", "a,2025-03-16,90")
    assert result.time == [micros("2025-03-14"), micros("2025-03-16")]
    assert [column.role for column in result.unused] == ["duration"]


def test_ends_that_are_still_open_or_impossible_do_not_stop(read):
    rows = "a,2025-03-01 08:00,00.00.0000", "a,2025-03-02 08:00,31.12.9999"
    assert read("asset,time,end", *rows, end=["end"]).end == [None, None]
    rows = [f"a,2025-03-01 08:00,{hours}" for hours in (0, -10, -20, -30)]
    assert read("asset,time,hours", *rows, duration="hours").end[1:] == [None] * 3


def test_an_end_without_a_colon_follows_a_start_without_one(read):
    result = read("Asset,Date,Time,To", "a,2025-03-14,2330,0115", end=["To"])
    assert result.end == [micros("2025-03-15 01:15")]


def test_a_unit_of_measure_is_no_asset(read):
    assert read("Part,On hand,Unit,Date", "seal,4,pcs,2025-03-14").kind == ["stock"]


def test_padding_with_nul_is_no_part_of_a_name(read):
    result = read("asset,date,mode", "a,2025-03-14,seal\0", mode="mode")
    assert result.mode == ["seal"]


def test_a_row_of_units_settles_the_duration_and_is_mentioned(read):
    result = read("Asset,Time,Down", "Units,,mins", "a,2025-03-14 08:00,30", duration="Down")
    assert (result.end, "row of units" in result.notes) == ([micros("2025-03-14 08:30")], True)


def test_an_order_merged_over_its_lines_of_parts_is_one_failure(load):
    book = openpyxl.Workbook()
    for row in (["Asset", "Date", "Used"], ["a", "2025-03-14", "seal"], [None, None, "belt"]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.active.merge_cells("B2:B3")
    book.save("in.xlsx")
    assert load(Path("in.xlsx")).json["stored"] == 1


def test_the_last_movement_of_a_part_is_not_the_time_of_its_count(read):
    with pytest.raises(InputError, match="--at TIME"):
        read("Part,On hand,Last issue date", "seal,4,2025-03-14")


@pytest.mark.slow
def test_a_stock_list_and_its_orders_show_in_the_status(cases, relmon):
    with Path("config.toml").open("a") as config:
        config.write('[parts.seal]\nused_by = { pumps = 1 }\nlead_time = "45d"\n')
    Path("stock.csv").write_text("Part,Bin,On hand\nseal,A,4\nseal,B,3\n")
    Path("orders.csv").write_text("Part,Qty,Order date,Due\nseal,5,2025-03-02,2025-05-01\n")
    Path("log.csv").write_text("Asset,Date\nP1,2025-03-05\n")
    relmon("import", "stock.csv", "--at", "2025-03-01")
    relmon("import", "orders.csv", "--kind", "order")
    relmon("import", "log.csv")

    def shelf():
        part = relmon("status", "--at", "2025-04-02", "--json").json["parts"]["seal"]
        return part["on_hand"], part["on_order"]

    assert shelf() == (6, 5)
    relmon("import", "stock.csv", "--at", "2025-04-01")
    assert shelf() == (7, 5)


@pytest.mark.parametrize("heading", ["Reported", "Timestamp"])
def test_a_date_in_words_does_not_displace_the_time(read, heading):
    cell = "2025-03-14 00:00" if heading == "Reported" else "1741910400"
    assert read(f"Asset,Installed,{heading}", f"a,5 Apr 2019,{cell}").time == [micros("2025-03-14")]
