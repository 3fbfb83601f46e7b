"""Costs, from a table to the log."""

import csv
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from tests.support.row_reading import Read


def standing(relmon, field="cost"):
    """That field of each failure that stands, in order of time."""
    latest = {event["id"]: event for event in relmon("export").lines}.values()
    failures = sorted((e for e in latest if e["kind"] == "failure"), key=lambda e: e["time"])
    return [event.get(field) for event in failures]


def read_costs(tmp_path, *cells, heading="Cost", **options):
    rows = [f"P1;2025-03-{day:02} 08:00;{cell}" for day, cell in enumerate(cells, start=1)]
    return Read(tmp_path / "in.csv", f"Asset;Date;{heading}", *rows, **options)


@pytest.mark.parametrize(
    ("cells", "costs"),
    [
        ("120|0|-40|99.95||n/a|-0", [120, 0, -40, 99.95, None, None, 0]),
        ("$1,250.50|-$5|$-6|($7.25)|$ -|US$ 8", [1250.5, -5, -6, -7.25, 0, 8]),
        ("$1,250|$850", [1250, 850]),
        ("1.250 €|850 €|12,- €", [1250, 850, 12]),
        ("1.250,50 EUR|80,00-|1 300|1.400", [1250.5, -80, 1300, 1400]),
        ("CHF 1'250.50|1.2E+3|Rs. 1,23,456", [1250.5, 1200, 123456]),
    ],
)
def test_costs_are_read_as_people_write_them(tmp_path, cells, costs):
    read = read_costs(tmp_path, *cells.split("|"))
    assert read.value == costs
    assert "without a cost" not in read.notes


@pytest.mark.parametrize("cell", ["open", "5 h", "12k", "10-20", "--5", "1e16", "$5/h", "1,2,3"])
def test_a_cost_that_cannot_be_read_keeps_its_failure(tmp_path, cell):
    read = read_costs(tmp_path, "1.5", "2", cell)
    assert (read.value, read.refused) == ([1.5, 2, None], [])
    assert f"1 row kept without a cost: line 4 ('{cell}' is " in read.notes


@pytest.mark.parametrize(
    ("headings", "cost"),
    [
        *((name, 1) for name in ("Cost (€)", "Total cost USD", "Kosten", "Coût", "WO cost")),
        ("Labour cost;Parts cost;Total cost", 3),
        ("Estimated cost;Actual cost", 2),
        *((name, None) for name in ("Cost centre", "Unit cost", "Cost (k€)", "Materialkosten")),
        ("Cost;Repair cost", None),
    ],
)
def test_only_a_rows_whole_cost_is_taken_unasked(tmp_path, headings, cost):
    cells = ";".join("123"[: headings.count(";") + 1])
    assert read_costs(tmp_path, cells, heading=headings).value == [cost]


def test_several_columns_are_added_up_and_currencies_are_named(tmp_path):
    options = {"heading": "Labour;Parts", "cost": ["Labour", "Parts"]}
    read = read_costs(tmp_path, "$10;$5", ";€7", ";", "3;open", **options)
    assert read.value == [15, 7, None, None]
    assert "names several currencies ($, €)" in read.notes


@pytest.mark.slow
def test_a_doubt_about_costs_stops_only_an_import_that_names_them(load, relmon):
    table = 'Asset,Date,Cost\nP1,2025-03-01,"1,250"\nP1,2025-03-02,850\n'
    assert "'Cost': 1,250 could be read two ways" in load(table, "--cost", "Cost").err
    assert "no cost is taken from 'Cost': 1,250 could be read two ways" in load(table).err
    assert standing(relmon) == [None, None]
    load(table, "--decimal", ".")
    assert standing(relmon) == [1250, 850]


def test_the_records_of_a_row_share_its_cost(tmp_path):
    assert read_costs(tmp_path, "300;3", heading="Cost;N", count="N").value == [100] * 3


def test_every_row_of_an_outage_and_every_line_of_an_order_keeps_its_cost(load, relmon):
    result = load(
        "WO,Asset,Date,End,Item,Cost\n"
        "1,P1,2025-03-01 08:00,2025-03-01 12:00,seal,100\n"
        "1,P1,2025-03-01 08:00,2025-03-01 12:00,labour,50\n"
        "1,P1,2025-03-01 08:00,2025-03-01 12:00,labour,50\n"
        "2,P1,2025-03-01 10:00,2025-03-01 14:00,seal,-20\n"
        "3,P1,2025-03-05 10:00,2025-03-05 14:00,seal,700\n"
        "3,P1,2025-03-05 10:00,2025-03-05 14:00,labour,700\n"
        "4,P1,2025-03-06 10:00,2025-03-06 14:00,seal,\n",
        *("--id", "WO", "--end", "End"),
    )
    assert standing(relmon) == [150, -20, 700, None]
    assert "Costs     830 in all, from 3 of 4 rows; 1 without a cost" in result.err
    assert "That is after 20 in 1 credit" in result.err
    assert "The lines of 1 id have different costs, which are added up" in result.err
    assert "The lines of 1 id have one cost, which is taken as their total" in result.err


@pytest.mark.slow
def test_each_cost_in_a_workbook_with_merged_cells_counts_once(load, relmon):
    book = openpyxl.Workbook()
    for row in (
        ("Asset", "Date", "Cost"),
        ("P1", "2025-03-01 08:00", 100),
        (None, None, 50),
        ("P1", "2025-03-02 08:00", 70),
        ("P2", "2025-03-03 08:00", None),
    ):
        book.active.append(row)
    for cells in ("A2:A3", "B2:B3", "C4:C5"):
        book.active.merge_cells(cells)
    book.save("in.xlsx")
    load(Path("in.xlsx"))
    assert standing(relmon) == [150, 70, None]


@pytest.mark.slow
def test_a_second_import_adds_and_corrects_costs_and_can_be_undone(load, relmon):
    table = "Asset,Date,Bill\nP1,2025-03-01 08:00,100\nP1,2025-03-02 08:00,\n"
    load(table)
    added = load(table, "--cost", "Bill")
    assert (added.json["stored"], added.json["duplicate"]) == (1, 1)
    assert "in.csv:2: gains the cost 100" in added.err
    assert load(table).json["stored"] == 0
    assert "the cost 100 is now 120" in load(table.replace("100", "120"), "--cost", "Bill").err
    assert standing(relmon) == [120, None]
    relmon("import", "--undo", 4)
    assert standing(relmon) == [100, None]
    relmon("import", "--undo", 2)
    assert standing(relmon) == [None, None]


@pytest.mark.slow
def test_rows_of_one_day_are_told_apart_by_their_costs(load, relmon):
    load("Asset,Date,State,Cost\nP1,2025-03-01,open,100\n")
    later = load("Asset,Date,State,Cost\nP1,2025-03-01,open,50\nP1,2025-03-01,done,100\n")
    assert (later.json["stored"], later.json["duplicate"]) == (1, 1)
    assert sorted(standing(relmon)) == [50, 100]


@pytest.mark.slow
def test_the_excavators_costs_add_up_as_in_the_file(load, relmon, records):
    path = records / "fleet/excavator_work_orders_raw.csv"
    rows = csv.DictReader(path.read_text().splitlines())
    costs = [Decimal(row["Cost"]) for row in rows if row["PMType"] == "PM01"]
    assert f"{sum(costs):,.2f} in all" in load(path, "--where", "PMType=PM01").err
    assert sorted(Decimal(str(cost)) for cost in standing(relmon)) == sorted(costs)
