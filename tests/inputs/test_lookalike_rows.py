"""Records that look like headers, totals or footers, and other rows that look like failures."""

from pathlib import Path

import pytest
from openpyxl import Workbook

from tests.support.spreadsheets import read, texts

pytestmark = pytest.mark.usefixtures("relmon")
LOG = "Asset,Date,Text\nP1,2025-01-13,leak\n{}\nP2,2025-02-14,seal\n"
LIVES = "Unit,Hours,Note\nA,100,worn\nB,230,cracked\n"


@pytest.mark.parametrize(
    "row", ["P{},2025-01-13,leak,Jo", "Down,13 Jan 2025 8:0{} AM,Timeout,5 mins"]
)
def test_the_first_record_of_a_table_without_a_header_is_kept(row):
    sheet = read("\n".join(row.format(n) for n in range(3)))
    assert (sheet.header_row, len(texts(sheet))) == (0, 3)


def test_a_header_may_leave_columns_without_a_name():
    sheet = read("Asset,Date,,\nP1,2025-01-13,leak,Jo\nP2,2025-02-14,seal,Al\n")
    assert (sheet.columns[:2], len(texts(sheet))) == (["Asset", "Date"], 2)


def test_a_header_may_have_a_date_over_numbers():
    assert read("Asset,Line,Type,2025-01-31\nP1,A,fan,2\nP2,A,fan,0\n").header_row == 1


@pytest.mark.parametrize(
    "name", ["Page 2", "Source: gearbox", "Note: hot", "Confidential shredder", "12 lines"]
)
def test_a_dated_row_that_starts_like_a_footer_stays(name):
    sheet = read(LOG.format(f"{name},2025-01-20,"))
    assert (len(texts(sheet)), sheet.notes()) == (3, [])


@pytest.mark.parametrize("row", ["Page 1 of 2,2025-03-01", "Page 2", "Total January,,5"])
def test_footers_and_subtotals_between_records_are_still_left_out(row):
    assert len(texts(read(LOG.format(row)))) == 2


def test_a_record_that_is_like_the_title_but_for_its_numbers_stays():
    title = "Boiler feed pump 1,2025-01-01"
    sheet = read(f"{title}\n" + LOG.format(f"Boiler feed pump 2,2025-01-20\n{title}"))
    assert [row.split("|")[0] for row in texts(sheet)] == ["P1", "Boiler feed pump 2", "P2"]


def test_a_list_of_names_keeps_all_but_the_footer_below_it():
    names = ["P1", "# 3 boiler", "Page 2", "*spare", "Confidential shredder", "P2"]
    assert texts(read("\n".join(["Tag", *names, "(6 rows)"]))) == names


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        ("Total Pump 1,340,", 3),
        ("Page 2,340,", 3),
        ("Mean well supply,340,\nC,500,worn", 4),
        ("Total hours,330,", 2),
        ("B Total,230,\nC,500,worn", 3),
    ],
)
def test_a_life_without_a_remark_is_told_from_a_total(rows, kept):
    assert len(texts(read(LIVES + rows))) == kept


@pytest.mark.parametrize("mark", ["''", "〃", "ditto", "-do-"])
def test_no_ditto_mark_becomes_an_asset(mark):
    assert texts(read(LOG.format(f"{mark},2025-01-20,belt")))[1] == "P1|2025-01-20|belt"


@pytest.mark.parametrize(("heading", "failures"), [("Fault", 3), ("Spare", 1)])
def test_faults_under_one_merged_asset_and_date_each_count(load, heading, failures):
    book = Workbook()
    rows = [["P1", "2025-01-13", "belt"], [None, None, "seal"], [None, None, "motor"]]
    for row in [["Asset", "Date", heading], *rows]:
        book.active.append(row)
    book.active.merge_cells("A2:A4")
    book.active.merge_cells("B2:B4")
    book.save("log.xlsx")
    assert load(Path("log.xlsx")).json["stored"] == failures


def with_column(heading, *values):
    rows = [f"P1,2025-01-{13 + n},{value}" for n, value in enumerate(values)]
    return "\n".join([f"Asset,Date,{heading}", *rows])


def test_the_end_of_an_alarm_is_not_taken_for_another(load):
    text = with_column("Transition", "Occurred", "Cleared", "Occurred", "Cleared")
    result = load(text)
    assert (result.status, "--where Transition=Occurred" in result.err) == (2, True)
    assert load(text, "--where", "Transition=Occurred").json["stored"] == 2


@pytest.mark.parametrize(
    "column", [("Status", "Active", "Cleared"), ("Part", "Left suspension", "Right suspension")]
)
def test_an_ordinary_column_stops_nothing(load, column):
    assert load(with_column(*column), "--kind", "failure").json["stored"] == 2


def test_a_start_time_is_not_offered_as_a_duration(load):
    text = with_column("Hora de inicio de parada", "10:45 a.m.", "09:45 a.m.")
    result = load(text, "--time", "Date")
    assert (result.json["stored"], "--duration" in result.err) == (2, False)


def test_persian_dates_are_not_read_as_medieval(load):
    result = load("Asset,Date\nP1,1402/06/26\nP2,1402/08/01\n")
    assert (result.status, "Persian" in result.err) == (2, True)


def test_an_estimated_return_is_not_taken_for_the_failure(load):
    result = load("Asset,estimated_return_to_service\nP1,8/30/24\nP2,8/28/24\n")
    assert (result.status, "--time" in result.err) == (2, True)


def test_a_tally_of_failures_is_not_left_out_of_a_fit(relmon):
    Path("cracks.csv").write_text("days,fail\n100,5\n200,16\n300,12\n400,18\n")
    result = relmon("fit", "cracks.csv")
    assert (result.status, "--count fail" in result.err) == (2, True)
