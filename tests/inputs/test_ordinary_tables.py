"""Tables as plants and their programs write them are read rightly, and stop only for a doubt."""

import json
from functools import partial
from pathlib import Path

import pytest

from monitor.errors import InputError
from monitor.inputs.files.headings import unit_in
from monitor.inputs.files.life_table import LifeColumns, read_life_table
from monitor.inputs.files.life_words import heading_unit
from monitor.tables import Layout, read_sheets
from tests.support.row_reading import Read, micros


@pytest.fixture
def read(tmp_path):
    return partial(Read, tmp_path / "in.csv")


@pytest.fixture
def lives(tmp_path):
    def run(*lines, **named):
        (path := tmp_path / "lives.csv").write_text("\n".join(lines))
        nothing = dict.fromkeys(["time", "failed", "entry", "count", "asset", "decimal", "repair"])
        return read_life_table(path, Layout(), LifeColumns(**nothing | named, where=()))

    return run


def log(headings, *cells):
    return [f"asset,date,{headings}", *(f"a,2025-01-14,{row}" for row in cells)]


@pytest.mark.parametrize("named", [{}, {"mode": "Result"}])
@pytest.mark.parametrize("denial", ["No_Machine_Failure", "No failure", "Keine Störung"])
def test_rows_that_say_no_failure_stop_the_import(read, denial, named):
    table = log("Result", "Wear", denial, denial)
    with pytest.raises(InputError, match=f"in 2 of 3 rows; give --where 'Result!={denial}'"):
        read(*table, **named)
    assert len(read(*table, where=[f"Result!={denial}"], **named).line) == 1
    assert len(read(*table, ignore=["Result"], **named).line) == 3


def test_a_call_at_which_no_fault_was_found_does_not_stop(read):
    assert len(read(*log("Cause", "No fault found", "Wear")).line) == 2
    assert len(read(*log("Cause", "No fault", *["Wear"] * 19)).line) == 20


@pytest.mark.parametrize("named", [{}, {"duration": "Downtime (min)"}])
def test_rows_without_downtime_get_a_note(read, named):
    table = log("Downtime (min)", "0", "30", "0")
    assert "is 0 in 2 of 3 rows" in (notes := read(*table, **named).notes)
    assert "--where 'Downtime (min)!=0'" in notes
    result = read(*table, where=["Downtime (min)!=0"], **named)
    assert (result.line, result.notes) == ([3], "")


@pytest.mark.parametrize("heading", ["alarms", "Кол-во простоев"])
def test_a_number_of_alarms_or_stops_is_a_count(read, heading):
    with pytest.raises(InputError, match="looks like a count"):
        read(*log(heading, "14"))


def test_a_register_whose_names_a_program_wrote_is_pointed_out(relmon):
    Path("assets.csv").write_text("Asset,設置年月\n7.0,2010/04\n8.0,2011/05\n")
    result = relmon("init", "--from", "assets.csv", "-c", "new.toml")
    assert "an event for '7' is about another asset" in result.out


@pytest.mark.parametrize(
    "table",
    [
        log("Spare part,Qty", "seal,2", "belt,1"),
        log("Order Qty", "500", "1200"),
        log("Frequency", "30", "90"),
    ],
)
def test_a_quantity_of_something_else_is_only_listed(read, table):
    result = read(*table)
    assert (len(result.line), [column.flag for column in result.unused]) == (2, ["--count"])


def test_only_failures_are_doubted_for_a_count(read):
    assert read(*log("Count", "2", "4"), kind="replace").kind == ["replace", "replace"]


def test_the_early_and_the_late_shift_are_no_censoring(read):
    assert len(read(*log("Schicht", "F", "S")).line) == 2


def test_the_number_of_a_stop_is_no_duration(read):
    unused = read(*log("downtime_id,downtime_min", "1,30", "2,45")).unused
    assert [column.name for column in unused] == ["downtime_min"]


def test_of_an_id_and_a_name_the_id_is_the_asset(read):
    header = "asset_name,asset_id,date"
    assert read(header, "Pump,7,2025-01-14", "Pump,8,2025-01-15").asset == ["7", "8"]
    with pytest.raises(InputError, match="give --asset"):
        read(header, "Pump,1,2025-01-14", "Fan,1,2025-01-15")
    with pytest.raises(InputError, match="give --asset"):
        read("Unit,Machine No,date", "North,1,2025-01-14")


@pytest.mark.parametrize(
    "dates",
    [
        "opened_at,due_date,closed_at",
        "Date reported,Date resolved,Due",
        "inicio_manutencao,fim_manutencao,entrega",
    ],
)
def test_an_order_is_dated_by_its_opening(read, dates):
    assert read(f"asset,{dates}", "a,2025-01-14,2025-01-15,2025-01-16").time == [
        micros("2025-01-14")
    ]


def test_two_dates_before_the_end_are_a_doubt(read):
    with pytest.raises(InputError, match="give --time"):
        read("asset,Created,Noticed,Closed", "a,2025-01-14,2025-01-13,2025-01-16")


def test_assets_in_several_columns_are_not_to_be_filled_down(read):
    table = ["truck_id,loader_id,date", *["T1,,2025-01-14", ",L1,2025-01-15"] * 2]
    with pytest.raises(InputError, match=r"fill 'loader_id'.* --where 'truck_id!='") as error:
        read(*table, asset=["truck_id"])
    assert "--fill-down" not in str(error.value)
    assert read(*table, asset=["truck_id"], where=["truck_id!="]).asset == ["T1", "T1"]


@pytest.mark.parametrize(
    "table", [("Part Number,Asset ID,Quantity On Hand", "seal,7,4"), ("备件名称,数量", "seal,4")]
)
def test_a_list_of_stock_without_dates_is_asked_for_its_time(read, table):
    with pytest.raises(InputError, match="give --at"):
        read(*table)
    assert read(*table, at="2025-01-14").value == [4]


def test_a_list_of_stock_is_no_register(relmon):
    Path("stock.csv").write_text("Part,Machine,Stock\nseal,P1,4\n")
    result = relmon("init", "--from", "stock.csv", "-c", "new.toml")
    assert (result.status, "seems to list spare parts" in result.err) == (2, True)


def test_a_unit_beside_an_id_does_not_name_a_register(relmon):
    Path("assets.csv").write_text("asset_id,unit,install_year\nP1,U60,2002\nP2,U60,2016\n")
    assert "name: from 'asset_id'" in relmon("init", "--from", "assets.csv", "-c", "new.toml").err


@pytest.mark.parametrize("wrap", [dict, lambda records: {"failures": records}])
def test_an_object_of_records_is_a_table(tmp_path, wrap):
    records = {"x1": {"unit": "P1", "day": "2025-01-14"}, "x2": {"unit": "P2", "day": None}}
    (path := tmp_path / "in.json").write_text(json.dumps(wrap(records)))
    (sheet,) = read_sheets(path, Layout())
    assert sheet.columns == ["key", "unit", "day"]
    assert list(sheet.rows()) == [(1, ["x1", "P1", "2025-01-14"]), (2, ["x2", "P2", None])]


def test_names_and_ids_that_a_program_wrote_are_kept_with_a_note(read):
    table = "asset,date,wo", "7.0,2025-01-14,4001.0", "7,2025-01-14,4001", "P\xa01,2025-01-15,4.5"
    result = read(*table, id="wo")
    assert (result.asset, result.id) == (["7.0", "7", "P\xa01"], ["4001.0", "4001", "4.5"])
    assert "2 rows with a name" in result.notes
    assert "1 row with an id" in result.notes
    for example in ("line 2 ('7.0' is not '7')", "is not 'P 1'", "('4001.0' is not '4001')"):
        assert example in result.notes


def test_a_history_is_not_split_by_the_spelling_of_its_asset(lives):
    table = "unit,age,failed", "7,10,1", "7.0,30,1", "7,50,0"
    assert lives(*table, asset="unit", repair="minimal").lives.entry.tolist() == [0, 10, 30]


def test_censoring_in_words_needs_no_option(lives):
    table = lives("km,Censoring Indicator", "10,Failed", "20,Censored", "30,Left")
    assert table.lives.failed.tolist() == [True, False, True]
    assert table.lives.lower.tolist() == [10, 20, 0]


@pytest.mark.parametrize("named", [{}, {"count": "failed"}, {"failed": "failed=4"}])
def test_failures_among_inspected_units_are_no_flags(lives, named):
    with pytest.raises(InputError, match="among the units in 'inspected'"):
        lives("hours,inspected,failed", "4,39,0", "10,53,4", "14,33,2", **named)


@pytest.mark.parametrize(
    ("heading", "unit"), [("Dauer (Minuten)", "m"), ("Zeit in Wochen", "w"), ("Durée (jours)", "d")]
)
def test_durations_and_lives_know_the_same_units(heading, unit):
    assert (unit_in(heading), heading_unit(heading)) == (unit, unit)


def test_rows_that_are_no_records_are_found_far_down_and_on_every_pass(tmp_path):
    rows = [f"P{n},2025-01-14,{n}" for n in range(1000)]
    rows[600], rows[700], rows[999] = 'P600,",600', "asset,date,cost", "Total,,9"
    (path := tmp_path / "in.csv").write_text("\n".join(["asset,date,cost", *rows]))
    (sheet,) = read_sheets(path, Layout())
    expected = [[f"P{n}", "2025-01-14", str(n)] for n in range(999) if n != 700]
    for _ in range(2):
        assert [cells for _, cells in sheet.rows()] == expected


@pytest.mark.parametrize(("first", "second"), [("4001", "4001.0"), ("4001.0", "4001")])
def test_a_stored_row_is_recognised_under_either_spelling_of_its_id(load, relmon, first, second):
    for id_ in (first, second):
        load(f"asset,time,wo\na,2025-01-14 08:00,{id_}\n", "--id", "wo")
    assert [e["id"] for e in relmon("export").lines if e["kind"] == "failure"] == [first]


def test_other_dates_beside_a_time_that_was_found_are_named(load):
    table = "Timestamp,Asset,Fecha del paro,Closed\n2025-03-27 07:15,a,2025-03-20,2025-03-28\n"
    assert "other dates: 'Fecha del paro'; give --time" in load(table, "--dry-run").err
    assert "other dates" not in load(table, "--time", "Timestamp").err
