"""A table that is imported after others: what it corrects, and what is recognised."""

import json
from pathlib import Path

import openpyxl
import pytest

from tests.support.plant import HOUR

pytestmark = pytest.mark.usefixtures("cases")

LOG = """Order,Asset,Line,Reported,Start,Clock,End,Cause
501,P1,P3,2025-03-15,2025-03-14,08:00,2025-03-14 10:00,seal
502,P2,P3,2025-03-16,2025-03-15,08:00,2025-03-15 09:00,motor
503,P2,P4,2025-04-03,2025-04-02,13:30,2025-04-02 14:00,seal
"""
EXACT = ("--time", "Start", "--time", "Clock")


def write(text, name="in.csv"):
    Path(name).write_text(text)
    return name


def standing(relmon, *fields):
    """These fields of the failures that an export shows in force."""
    latest = {
        e["id"]: e for e in sorted(relmon("export").lines, key=lambda e: e.get("revision", 0))
    }
    voided = {e["target"] for e in latest.values() if e["kind"] == "void"}
    failures = [e for e in latest.values() if e["kind"] == "failure" and e["id"] not in voided]
    return sorted(tuple(failure.get(name) for name in fields) for failure in failures)


def totals(relmon):
    """The failures of the four pumps in 2024 and 2025, and the hours for which they did not run."""
    found = relmon("status", "--at", "2026-01-01T00:00:00Z", "--json").json["groups"]["pumps"]
    return found["failures"], 4 * 731 * 24 - found["exposure_seconds"] / HOUR


def void(relmon, ids):
    voids = (json.dumps({"kind": "void", "target": id_}) for id_ in ids)
    assert relmon("import", write("\n".join(voids), "voids.jsonl")).status == 0


def test_a_later_export_corrects_an_earlier_one_and_says_so(relmon, database_url):
    write(f'database.url = "{database_url}"\n' + Path("config.toml").read_text(), "config.toml")
    relmon("import", "week1.csv", "--id", "Order", "--end", "End")
    result = relmon("import", "week2.csv", "--id", "Order", "--end", "End")
    assert result.out == "2 stored, 0 duplicate, 0 filtered, 0 rejected\n"
    assert "2 rows correct import 1:" in result.err
    assert "week2.csv:2: the asset 'P1' is now 'P3'" in result.err
    assert "week2.csv:3: the time 2025-03-15 08:00 is now 2025-03-15 06:30" in result.err
    assert standing(relmon, "asset", "time") == [
        ("P2", "2025-03-15T06:30:00Z"),
        ("P3", "2025-03-14T08:00:00Z"),
    ]
    assert totals(relmon) == (2, 2)


def test_an_old_export_that_is_imported_again_corrects_nothing(relmon):
    for file in ("week1.csv", "week2.csv", "week1.csv", "week1.csv"):
        result = relmon("import", file, "--id", "Order", "--end", "End", "--json")
    assert result.json["duplicate"] == 2
    assert "2 rows left as a later file corrected them" in result.err
    assert standing(relmon, "asset") == [("P2",), ("P3",)]


def test_a_corrected_end_frees_the_failures_that_it_hid(relmon):
    relmon("import", "end-typo-1.csv", "--id", "Order", "--end", "End")
    assert totals(relmon)[0] == 1
    # The later export need not hold the rows that were hidden.
    write("Order,Asset,Start,End\n601,P1,2025-01-14 08:00,2025-01-14 10:00\n")
    result = relmon("import", "in.csv", "--id", "Order", "--end", "End")
    assert "the end 2026-01-14 10:00 is now 2025-01-14 10:00" in result.err
    assert totals(relmon) == (4, 5)
    assert relmon("status", "--json").json["time"] == "2025-09-15T09:00:00Z"


@pytest.mark.parametrize(
    ("first", "second", "hours"),
    [
        (EXACT, (*EXACT, "--mode", "Cause"), 0),
        ((*EXACT, "--mode", "Cause"), EXACT, 0),
        ((*EXACT, "--mode", "Line"), (*EXACT, "--mode", "Cause"), 0),
        (EXACT, (*EXACT, "--id", "Order"), 0),
        ((*EXACT, "--id", "Order"), EXACT, 0),
        (EXACT, (*EXACT, "--end", "End"), 3.5),
        ((*EXACT, "--end", "End"), (*EXACT, "--mode", "Cause"), 3.5),
        ((*EXACT, "--end", "End"), (*EXACT, "--end", "End", "--timezone", "Asia/Tokyo"), 3.5),
        ((*EXACT, "--end", "End"), (*EXACT, "--timezone", "Asia/Tokyo"), 3.5),
        (("--time", "Start"), (*EXACT, "--end", "End"), 3.5),
        ((*EXACT, "--asset", "Line", "--end", "End"), (*EXACT, "--asset", "Asset"), 3.5),
        ((*EXACT, "--where", "Cause=seal"), EXACT, 0),
    ],
)
def test_the_same_rows_under_other_options_are_recognised(relmon, first, second, hours):
    for options in (first, second):
        assert relmon("import", write(LOG), *options).status == 0
    assert totals(relmon) == (3, hours)
    assert standing(relmon, "asset") == [("P1",), ("P2",), ("P2",)]
    if "Cause" in (*first, *second):
        assert standing(relmon, "mode") == [("motor",), ("seal",), ("seal",)]
    before = relmon("export").lines
    assert relmon("import", "in.csv", *second, "--json").json["duplicate"] == 3
    assert relmon("export").lines == before


def test_an_export_with_a_further_column_gives_the_stored_rows_their_modes(relmon):
    relmon("import", "two.csv")
    write("Asset,Date,Cause\nP1,2025-01-14,seal\nP1,2025-01-14,motor\nP2,2025-03-14,seal\n")
    assert "gains the mode 'seal'" in relmon("import", "in.csv", "--mode", "Cause").err
    assert totals(relmon)[0] == 4


def test_rows_of_another_mode_or_id_at_the_same_time_are_other_failures(relmon):
    for row in ("7,P1,2025-01-14,seal", "8,P1,2025-01-14,seal"):
        relmon("import", write(f"Order,Asset,Date,Cause\n{row}"), "--id", "Order")
    for row in ("P2,2025-01-14,seal", "P2,2025-01-14,motor"):
        relmon("import", write(f"Asset,Date,Cause\n{row}"), "--mode", "Cause")
    write("Asset,Date,Type\nP3,2025-01-14,A\nP3,2025-01-14,B")
    for kind in "AB":
        relmon("import", "in.csv", "--where", f"Type={kind}")
    assert totals(relmon)[0] == 6


def test_a_misread_date_order_vouches_for_nothing_once_it_is_mended(relmon):
    write("Asset,Date\nP1,02/01/2025 08:00\nP2,12/01/2025 08:00\n")
    write(Path("config.toml").read_text().replace("1..4", "1..1"), "config.toml")
    write(Path("config.toml").read_text() + '[groups.fans]\nassets = ["P2"]\n', "config.toml")
    for order in ("mdy", "dmy"):
        relmon("import", "in.csv", "--date-order", order)
    assert relmon("status", "--json").json["time"] == "2025-01-12T08:00:00Z"


@pytest.mark.parametrize(
    "change", [("--time", "Reported"), ("--time", "Start", "--kind", "replace")]
)
def test_a_second_event_from_each_row_has_to_be_meant(relmon, change):
    relmon("import", write(LOG), "--time", "Start")
    result = relmon("import", "in.csv", *change)
    assert result.status == 2
    assert "relmon import --undo 1" in result.err
    assert len(relmon("export").lines) == 3
    assert relmon("import", "in.csv", *change, "--additional", "--json").json["stored"] == 3
    assert relmon("import", "in.csv", *change, "--json").json["duplicate"] == 3


def test_stops_and_starts_may_come_from_two_columns_of_one_file(relmon):
    relmon("import", write(LOG), *EXACT, "--kind", "stop")
    relmon("import", "in.csv", "--time", "End", "--kind", "start")
    assert totals(relmon) == (0, 3.5)


def test_the_same_cells_about_another_asset_are_other_failures(relmon):
    for asset, text in (("P1", "Date\n2025-01-14\n"), ("P2", "Date\n2025-01-14\n2025-02-14\n")):
        relmon("import", write(text), "--asset-name", asset)
    assert totals(relmon)[0] == 3


def test_files_that_number_their_rows_alike_do_not_replace_each_other(relmon):
    for year in (2024, 2025):
        rows = "".join(f"{number},P1,{year}-0{number}-14\n" for number in (1, 2, 3))
        result = relmon("import", write(f"No,Asset,Date\n{rows}"), "--id", "No")
    assert result.status == 2
    assert "3 rows have the ids of stored ones but look like other records" in result.err
    assert standing(relmon, "time") == [("2024-01-14",), ("2024-02-14",), ("2024-03-14",)]


def test_an_id_that_comes_twice_in_a_file_is_taken_once_however_often_it_is_imported(relmon):
    rows = "7,P1,2025-01-14 08:00,\n7,P1,2025-01-14 08:00,2025-01-14 09:00\n7,P2,2025-02-01 08:00,"
    write(f"Order,Asset,Start,End\n{rows}")
    for stored in (1, 0):
        result = relmon("import", "in.csv", "--id", "Order", "--end", "End", "--json")
        assert result.json == {
            "stored": stored,
            "duplicate": 2 - stored,
            "filtered": 0,
            "rejected": 1,
        }
        assert "in.csv:4: id '7' is also on line 3, with other content" in result.err
    assert totals(relmon) == (1, 1)


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_outages_of_several_files_are_as_if_one_held_them(relmon, order):
    rows = "P1,2025-01-14 08:00,2025-01-14 20:00", "P1,2025-01-14 10:00,2025-01-14 11:00"
    for number in order:
        relmon("import", write(f"Asset,Start,End\n{rows[number]}"), "--end", "End")
    assert totals(relmon) == (1, 12)


@pytest.mark.parametrize("voids_ends", [False, True])
@pytest.mark.parametrize("right", [(), ("--duration", "Down", "--duration-unit", "m")])
def test_after_voiding_a_wrong_import_the_right_one_counts(relmon, right, voids_ends):
    rows = [f"P{n % 4 + 1},2025-{n // 5 + 1:02}-{n % 5 * 5 + 1:02} 08:00,30" for n in range(50)]
    write("\n".join(["Asset,Start,Down", *rows]))
    relmon("import", "in.csv", "--duration", "Down", "--duration-unit", "h")
    void(relmon, [e["id"] for e in relmon("export").lines if voids_ends or e["kind"] == "failure"])
    assert totals(relmon) == (0, 0)
    assert relmon("import", "in.csv", *right, "--json").json["stored"] == 50
    assert totals(relmon) == (50, 25 if right else 0)
    last = "2025-10-21T08:30:00Z" if right else "2025-10-21T08:00:00Z"
    assert relmon("status", "--json").json["time"] == last


def test_a_void_of_one_row_outlasts_later_exports(relmon):
    relmon("import", write(LOG), *EXACT, "--id", "Order")
    void(relmon, ["502"])
    result = relmon("import", "in.csv", *EXACT, "--id", "Order", "--end", "End")
    assert "1 row withdrawn by a void" in result.err
    assert totals(relmon) == (2, 2.5)


def test_a_row_that_a_later_export_lacks_is_pointed_out(relmon):
    relmon("import", write(LOG), *EXACT)
    header, first, _, last = LOG.splitlines()
    result = relmon("import", write("\n".join([header, first, last])), *EXACT)
    assert "1 row of earlier exports within this file's dates, but not in it" in result.err


def test_the_failures_of_a_counted_row_keep_their_shares_of_its_outage(relmon):
    write("Asset,Start,Stops,Down\nP1,2025-01-14 06:00,3,45 min")
    relmon("import", "in.csv", "--count", "Stops", "--duration", "Down")
    assert relmon("import", "in.csv", "--count", "Stops", "--json").json["duplicate"] == 3
    assert totals(relmon) == (3, pytest.approx(0.75))


def test_the_same_list_of_stock_at_another_time_is_another_count(relmon):
    write("Part,Stock\nkit,5")
    for day in ("2025-01-01", "2025-02-01"):
        assert relmon("import", "in.csv", "--part", "Part", "--at", day).status == 0
    result = relmon("import", write("Part,Stock\nkit,6"), "--part", "Part", "--at", "2025-02-01")
    assert "the value 5 is now 6" in result.err
    counts = {event["id"]: (event["time"], event["value"]) for event in relmon("export").lines}
    assert list(counts.values()) == [("2025-01-01", 5), ("2025-02-01", 6)]


def test_rows_of_another_kind_take_neither_the_ids_nor_the_outages_of_failures(relmon):
    relmon("import", write(LOG), *EXACT, "--id", "Order", "--end", "End")
    before = relmon("export").lines
    write("Order,Asset,Start,End\n501,P2,2025-01-01 08:00,2025-06-01 08:00", "stops.csv")
    result = relmon("import", "stops.csv", "--id", "Order", "--end", "End", "--kind", "stop")
    assert result.status == 2
    assert "id '501' is stored with kind failure" in result.err
    assert relmon("export").lines == before


def test_a_later_export_may_give_a_record_another_kind(relmon):
    for kind in ("failure", "replace"):
        write(f"Order,Asset,Start,End,kind\n1,P1,2025-01-01 08:00,2025-01-01 09:00,{kind}")
        result = relmon("import", "in.csv", "--id", "Order", "--end", "End")
    assert "the kind 'failure' is now 'replace'" in result.err
    assert totals(relmon) == (0, 0)


def test_weekly_files_that_number_their_rows_alike_stop_too(relmon):
    for monday in (3, 10):
        rows = "".join(f"{number},P1,2025-03-{monday + number:02}\n" for number in range(4))
        result = relmon("import", write(f"No,Asset,Date\n{rows}"), "--id", "No")
    assert (result.status, totals(relmon)[0]) == (2, 4)


def test_a_group_whose_only_row_was_anothers_is_no_longer_vouched_for(relmon):
    fans = '[groups.fans]\nassets = ["F1"]\nsince = 2024-01-01\n'
    write(Path("config.toml").read_text() + fans, "config.toml")
    for asset in ("F1", "P3"):
        write(f"Order,Asset,Date\n1,{asset},2025-01-14 08:00\n2,P1,2025-06-14 08:00")
        relmon("import", "in.csv", "--id", "Order")
    assert relmon("status", "--json").json["groups"]["fans"]["exposure_seconds"] == 0


def test_rows_of_another_sheet_are_other_failures(relmon):
    book = openpyxl.Workbook()
    for name in ("Mechanical", "Electrical"):
        sheet = book.create_sheet(name)
        sheet.append(["Asset", "Date", "Text"])
        sheet.append(["P1", "2025-01-14", name])
    book.save("log.xlsx")
    for name in ("Mechanical", "Electrical"):
        relmon("import", "log.xlsx", "--sheet", name)
    assert totals(relmon)[0] == 2


def test_a_second_reading_stops_only_if_it_selects_some_of_the_same_rows(relmon):
    relmon("import", write(LOG), "--time", "Reported", "--where", "Cause=seal")
    assert relmon("import", "in.csv", "--time", "Start", "--where", "Asset=P2").status == 2
    assert relmon("import", "in.csv", "--time", "Start", "--where", "Cause=motor").status == 0


def test_rows_that_a_narrower_selection_leaves_out_are_said_to_count_still(relmon):
    relmon("import", write(LOG), *EXACT)
    result = relmon("import", "in.csv", *EXACT, "--where", "Asset=P2")
    assert "1 row left out now, but taken from this file before" in result.err


def test_an_edited_row_without_an_id_is_pointed_out_on_the_day_of_overlap(relmon):
    for mode in ("seal", "motor"):
        result = relmon(
            "import", write(f"Asset,Date,Cause\nP1,2025-01-14,{mode}"), "--mode", "Cause"
        )
    assert "1 row of earlier exports within this file's dates" in result.err


def test_init_and_import_both_read_json_as_a_table_when_a_column_is_named(relmon):
    reading = "wrong-key.jsonl", "--time", "timestamp", "-c", "new.toml"
    assert relmon("init", "--from", *reading).status == 0
    assert relmon("import", *reading, "--json").json["stored"] == 2
