"""Each format gives the cells that a spreadsheet program would show."""

import base64
import json
import quopri
import re
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import openpyxl
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.tables import Layout, read_sheets, unpack
from monitor.tables.json_records import InvalidLine, json_items
from tests.support.spreadsheets import (
    excel_cell,
    excel_row,
    excel_xml,
    flat_ods,
    mhtml,
    ods,
    ods_cell,
    ods_row,
    read,
    saved,
    texts,
)

pytestmark = pytest.mark.usefixtures("relmon")
MOMENT = datetime.fromisoformat("2025-03-14 08:30")


@pytest.mark.parametrize(
    ("command", "assets"),
    [
        ("ditto.csv", "P1 P2 P3 P1 P4"),
        ("stray-quote.tsv", "P1 P2 P3 P1 P4 P2"),
        ("merged-asset.xlsx", "P1 P1 P1 P2"),
        ("html-table.xls", "P1 P2"),
        ("export.mhtml", "P1 P2"),
        ("xml2003.xls", "P1 P2"),
        ("log.ods", "P1 P2"),
        ("array.json", "P1 P2"),
        ("sap-list.txt --time Malf.start --time Start", "P1 P2 P3"),
        ("polish.csv --asset Maszyna", "Tłocznia_główna Sprężarka"),
        ("sheet-space.xlsx --sheet Log", "P1"),
    ],
)
def test_files_from_the_field_import_every_row(cases, relmon, command, assets):
    result, expected = relmon("import", *command.split(), "--json"), assets.split()
    assert (result.json["stored"], result.json["rejected"]) == (len(expected), 0)
    events = sorted(relmon("export").lines, key=lambda event: event["time"])
    assert [e["asset"].replace(" ", "_") for e in events if e["kind"] == "failure"] == expected


def typed(kind, attribute, value, shown="shown"):
    return (
        f'<table:table-cell office:value-type="{kind}" office:{attribute}="{value}">'
        f"<text:p>{shown}</text:p></table:table-cell>"
    )


@pytest.mark.parametrize("write", [ods, flat_ods])
def test_an_ods_cell_gives_its_value_and_not_its_format(write):
    cells = {
        typed("float", "value", "1250.5"): 1250.5,
        typed("date", "date-value", "2025-03-14T08:30:00"): MOMENT,
        typed("time", "time-value", "PT08H30M00S"): time(8, 30),
        typed("time", "time-value", "PT30H00M00S"): timedelta(hours=30),
        typed("boolean", "boolean-value", "false"): False,
        typed("float", "value", "0", "#DIV/0!"): "#DIV/0!",
        ods_cell('a<text:s text:c="2"/><text:span>b</text:span></text:p><text:p>c'): "a  b\nc",
        "<table:table-cell><office:annotation><text:p>ask Jo</text:p></office:annotation>"
        "<text:p>P1</text:p></table:table-cell>": "P1",
    }
    assert list(read(write(ods_row(*cells)), header_row=0).rows()) == [(1, [*cells.values()])]


def test_repeats_in_ods_are_written_out_unless_they_are_empty():
    gap = '<table:table-cell table:number-columns-repeated="{}"/>'.format
    rows = 'table:number-rows-repeated="{}"'.format
    path = ods(
        ods_row("a", "b", "c", "d", "e", gap(16379)),
        ods_row(gap(16384), attributes=rows(3)),
        ods_row(gap(2), ods_cell("x", 'table:number-columns-repeated="2"'), attributes=rows(2)),
        ods_row(gap(16384), attributes=rows(1_048_570)),
    )
    assert list(read(path, "a").rows()) == [(n, [None, None, "x", "x"]) for n in (5, 6)]


def test_excel_xml_places_cells_by_their_index_and_reads_their_types():
    styles = "".join(
        f'<Style ss:ID="{name}"><NumberFormat ss:Format="{code}"/></Style>'
        for name, code in {"long": "[h]:mm", "day": "Short Date", "plain": "Standard"}.items()
    )
    cells = {
        excel_cell("2025-03-14T08:30:00.000", "DateTime", 'ss:Index="3"'): MOMENT,
        excel_cell("1899-12-31T08:30:00.000", "DateTime"): time(8, 30),
        excel_cell("1900-01-01T06:00:00.000", "DateTime"): timedelta(hours=30),
        excel_cell("1.25", "Number", 'ss:StyleID="long"'): timedelta(hours=30),
        excel_cell("45730", "Number", 'ss:StyleID="day"'): MOMENT.replace(hour=0, minute=0),
        excel_cell("1.25", "Number", 'ss:StyleID="plain"'): 1.25,
        "<Cell><ss:Data>Łó<B>dź</B></ss:Data><Comment><Data>no</Data></Comment></Cell>": "Łódź",
    }
    prolog = '\r\n<?xml version="1.0" encoding="ISO-8859-2"?>'
    text = excel_xml(excel_row(*cells, attributes='ss:Index="7"'), prolog=prolog, styles=styles)
    sheet = read(text.encode("iso8859-2"), header_row=0)
    assert list(sheet.rows()) == [(7, [None, None, *cells.values()])]


PAGE = "<html><meta charset={}><table><tr><th>Asset<th>Date<tr><td>Sprężarka<td>1.2.2025</table>"


@pytest.mark.parametrize(
    "content",
    [
        PAGE.format("iso-8859-2").encode("iso8859-2"),
        PAGE.format("windows-1252").encode(),
        PAGE.format("unicode").encode("utf-16"),
        mhtml(
            quopri.encodestring(PAGE.format("x").encode("iso8859-2")).decode(),
            "Content-Type: text/html; charset=iso-8859-2\n"
            "Content-Transfer-Encoding: quoted-printable",
        ),
        mhtml(
            base64.encodebytes(PAGE.format("windows-1250").encode("cp1250")).decode(),
            "Content-Type: text/html\nContent-Transfer-Encoding: base64",
        ),
    ],
    ids=["declared", "declared wrongly", "utf-16", "quoted-printable", "base64"],
)
def test_a_page_is_read_in_its_encoding(content):
    assert texts(read(content)) == ["Sprężarka|1.2.2025"]


def test_a_page_gives_its_text_without_its_layout():
    sheet = read(
        "<table><tr><td><table><tr><td>Plant 2</td></tr><tr><td>2025</td></tr></table>"
        "<TABLE><thead><tr><th>Asset<th>Text<th>Hours</thead><tr><td><comment>a<br>b</comment>&nbsp;P<b>1</b>"
        "<td>seal\n   &amp; ring<br>again<script>go('<td>')</script><!-- <td> -->"
        "<td><table><tr><td>5</table></TABLE>"
        "<table><tr><td>P2<td><td>7</table></td></tr></table>"
    )
    assert texts(sheet) == ["P1|seal & ring\nagain|5", "P2||7"]
    assert sheet.notes() == ["table.dat: sheets not read: 1; see --sheet"]


def test_several_tables_of_a_page_are_sheets():
    path = saved("".join(f"<table><tr><th>a<th>{n}<tr><td>1<td>2</table>" for n in "bc"))
    with pytest.raises(InputError, match="has the sheets 1, 2; give --sheet"):
        read(path)
    assert read(path, "c").place == read(path, sheets=["2"]).place == "table.dat[2]"


def xlsx(rows, *ranges, change=lambda book: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in ranges:
        book.active.merge_cells(cells)
    change(book)
    book.save("table.xlsx")
    return Path("table.xlsx")


def merged_xls():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Log")
    sheet.write_merge(0, 0, 0, 2, "Failures")
    for column, name in enumerate("abc"):
        sheet.write(1, column, name)
    sheet.write_merge(2, 3, 0, 0, "P1")
    sheet.write_merge(2, 2, 1, 2, "1")
    sheet.write(3, 2, "2")
    sheet.write(4, 1, "3")
    book.save("table.xls")
    return Path("table.xls")


COVERED = "<table:covered-table-cell/>"
MERGED = {
    "xlsx": lambda: xlsx(
        [["Failures"], [*"abc"], ["P1", 1], [None, None, 2], [None, 3]], "A1:C1", "A3:A4", "B3:C3"
    ),
    "xls": merged_xls,
    "ods": lambda: ods(
        ods_row(ods_cell("Failures", 'table:number-columns-spanned="3"'), COVERED, COVERED),
        ods_row(*"abc"),
        ods_row(
            ods_cell("P1", 'table:number-rows-spanned="2"'),
            ods_cell("1", 'table:number-columns-spanned="2"'),
            COVERED,
        ),
        ods_row(COVERED, "", "2"),
        ods_row("", "3"),
    ),
    "excel xml": lambda: excel_xml(
        excel_row(excel_cell("Failures", attributes='ss:MergeAcross="2"')),
        excel_row(*"abc"),
        excel_row(
            excel_cell("P1", attributes='ss:MergeDown="1"'),
            excel_cell("1", attributes='ss:MergeAcross="1"'),
        ),
        excel_row(excel_cell("2", attributes='ss:Index="3"')),
        excel_row("", "3"),
    ),
    "html": lambda: (
        "<table><tr><td colspan=3>Failures<tr><td>a<td>b<td>c"
        "<tr><td rowspan=2>P1<td colspan='2'>1<tr><td><td>2<tr><td><td>3</table>"
    ),
}


@pytest.mark.parametrize("form", MERGED)
def test_a_merged_cell_fills_its_range_and_no_more(form):
    sheet = read(MERGED[form](), "a")
    assert (sheet.columns, texts(sheet)) == ([*"abc"], ["P1|1|1", "P1||2", "|3"])
    assert sheet.notes() == [f"{sheet.place}:4: filled from a merged cell above: 'a'"]


def test_a_record_that_is_merged_over_several_rows_comes_once():
    rows = [["Asset", "Date", "Part"], ["March"], ["P1", "1.3.25", "seal"], [None, None, "ring"]]
    sheet = read(xlsx(rows, "A2:C2", "A3:A5", "B3:B5"), "Asset")
    assert texts(sheet) == ["P1|1.3.25|seal", "P1|1.3.25|ring"]
    sheet.use_columns([0, 1])
    assert texts(sheet) == ["P1|1.3.25|seal"]
    assert [note.partition("]")[2] for note in sheet.notes()] == [
        ":2: left out as a heading: 'March'",
        ":4: left out as part of the record above, by its merged cells",
    ]


def test_an_order_with_two_lines_of_parts_is_one_failure(load):
    rows = [["Asset", "Date", "Text"], ["P1", "2025-03-14", "seal"], [None, None, "ring"]]
    result = load(xlsx(rows, "A2:A3", "B2:B3"))
    assert (result.json["stored"], result.json["rejected"]) == (1, 0)
    assert ":3: left out as part of the record above" in result.err


@pytest.mark.parametrize("header_row", [None, 1, 2])
def test_merged_cells_make_one_header_of_two_rows(header_row):
    rows = [["Asset", "Start", None, "End"], [None, "Date", "Time", "Date", "Time"], [*"P1234"]]
    sheet = read(xlsx(rows, "A1:A2", "B1:C1", "D1:E1"), header_row=header_row)
    assert sheet.columns == ["Asset", "Start Date", "Start Time", "End Date", "End Time"]
    assert (texts(sheet), sheet.column("End", "--end")) == (["P|1|2|3|4"], 3)


def test_a_hidden_sheet_is_passed_over_unless_it_could_be_a_part_of_the_table():
    def hide(*header):
        def change(book):
            sheet = book.create_sheet("Old")
            sheet.sheet_state = "hidden"
            sheet.append(header)
            sheet.append([3, 4])

        return xlsx([["a", "b"], [1, 2]], change=change)

    assert read(hide("x", "y")).notes() == ["table.xlsx: sheets not read: Old; see --sheet"]
    assert texts(read(hide("x", "y"), sheets=["old"])) == ["3|4"]
    with pytest.raises(InputError, match=r"has the sheets Sheet, Old \(hidden\); give"):
        read(hide("a", "b"))
    assert len(read_sheets(hide("a", "b"), Layout(sheets=["*"]))) == 2


def test_other_formats_know_their_hidden_sheets():
    rows = ods_row("x", "y") + ods_row("3", "4")
    more = f'<table:table table:name="Old" table:style-name="hidden">{rows}</table:table>'
    assert texts(read(ods(ods_row("a", "b"), ods_row("1", "2"), more=more))) == ["1|2"]
    more = (
        f'<Worksheet ss:Name="Old"><Table>{excel_row("x", "y")}{excel_row("3", "4")}</Table>'
        "<WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions></Worksheet>"
    )
    assert texts(read(excel_xml(excel_row("a", "b"), excel_row("1", "2"), more=more))) == ["1|2"]


@pytest.mark.parametrize(
    "write",
    [
        lambda: xlsx([["a", "b"], [1, "=A2*2"], ["=SUM(A2:A2)"]]),
        lambda: ods(
            ods_row("a", "b"), ods_row("1", '<table:table-cell table:formula="of:=[.A2]*2"/>')
        ),
        lambda: excel_xml(excel_row("a", "b"), excel_row("1", '<Cell ss:Formula="=RC[-1]*2"/>')),
    ],
)
def test_a_formula_that_was_never_calculated_is_not_taken_for_an_empty_cell(write):
    sheet = read(write(), "a")
    assert sheet.column("a", "--time") == 0
    assert "formulas in 'b' have no saved values" in sheet.notes()[0]
    with pytest.raises(InputError, match=":2: 'b' is a formula without a saved value; open"):
        sheet.column("b", "--duration")


@pytest.mark.parametrize(("last", "is_calculated"), [(0, False), (4, True)])
def test_zeros_are_no_results_if_every_formula_has_one_and_awaits_calculation(last, is_calculated):
    with zipfile.ZipFile(xlsx([["a", "b"], [1, "=A2*0"], [2, "=A3*2"]])) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile("table.xlsx", "w") as archive:
        for name, part in parts.items():
            values = (b"<v>%d</v>" % number for number in (0, last))
            archive.writestr(name, re.sub(rb"<v ?/>|<v></v>", lambda _, v=values: next(v), part))
    sheet = read(Path("table.xlsx"))
    assert (texts(sheet), not sheet.notes()) == (["1|0", f"2|{last}"], is_calculated)


RECORDS = [{"id": 2**60, "fault": {"class": "GPU"}}, {"tags": ["a"], "id": float("nan")}]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS),
        json.dumps(RECORDS, indent=2).encode("utf-16"),
        json.dumps({"count": 2, "links": ["x"], "value": RECORDS}),
        json.dumps({"d": {"results": RECORDS}}, indent=1),
        "\n".join(map(json.dumps, RECORDS)),
        "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    ],
    ids=["array", "indented", "wrapped", "wrapped twice", "lines", "one after another"],
)
def test_json_records_are_rows_with_dotted_columns(text):
    sheet = read(text)
    assert sheet.columns == ["id", "fault.class", "tags"]
    assert texts(sheet) == ["1152921504606846976|GPU", '||["a"]']


def test_wrapped_arrays_are_sheets_and_may_hold_rows():
    path = saved('{"fields": [{"name": "x"}], "values": [["asset", "n"], ["P1", 2]]}')
    assert texts(read(path, "asset")) == ["P1|2"]


def test_json_lines_keep_their_numbers_past_a_broken_line():
    first, broken, last = json_items(saved('{"a": 1}\n\n{"a": \n{"a": 2}\n'), "utf-8")
    assert (first, last) == ((1, {"a": 1}), (4, {"a": 2}))
    assert broken == (3, InvalidLine('{"a": ', "is not JSON (Expecting value)"))


SCALARS = st.none() | st.integers() | st.floats(allow_nan=False) | st.text('a"\\é]', max_size=4)


@settings(max_examples=30, derandomize=True)
@given(st.lists(SCALARS | st.dictionaries(st.text("a,"), SCALARS)), st.integers(1, 9))
def test_an_array_gives_its_items_wherever_its_pieces_end(tmp_path_factory, items, piece):
    path = tmp_path_factory.getbasetemp() / "items.json"
    path.write_text(json.dumps(items, indent=piece % 2 or None))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(unpack, "PIECE", piece)
        assert list(json_items(path, "utf-8")) == list(enumerate(items, start=1))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[\n{"a": 1},\n{"a" 2}\n]', ":3: is not JSON"),
        ('[{"a": 1},\n{"a": 2}', ":2: is cut short"),
        ('[{"a": 1}, 5]', ":2: 5 is not a record"),
        ("<html><frameset></frameset></html>", "is a web page without a table"),
        (mhtml(PAGE)[:-20], "is cut short"),
        (excel_xml(excel_row("a"))[:-9], "the workbook is damaged"),
        ('<?xml version="1.0"?><orders/>', "is XML, but no table in a format that is read"),
    ],
    ids=range(7),
)
def test_a_damaged_or_foreign_file_is_explained(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.slow
def test_the_faults_of_gpu_servers_import_from_nested_json(load, relmon, records):
    path = records / "fleet/stepfun_gpu_server_faults.json"
    options = "--asset node_id --time event_time --origin 2023-01-01 --time-unit d"
    options += " --where event_type=fault_start --mode fault_type.Class"
    counts = load(path, *options.split()).json
    assert (counts["stored"], counts["filtered"], counts["rejected"]) == (584, 584, 0)
    starts = [item for item in json.loads(path.read_text()) if item["event_type"] == "fault_start"]
    failures = [event for event in relmon("export").lines if event["kind"] == "failure"]
    assert sorted((e["asset"], e["mode"]) for e in failures) == sorted(
        (item["node_id"], item["fault_type"]["Class"]) for item in starts
    )
