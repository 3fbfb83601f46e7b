"""Which lines of a table are records, and that the others are never dropped in silence."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.tables import unpack
from monitor.tables.filters import RowFilter
from tests.support.spreadsheets import read, saved, texts

pytestmark = pytest.mark.usefixtures("relmon")
HEADER, FIRST, SECOND = "Asset,Date,Hours\n", "P1,2025-01-13,2\n", "P2,2025-02-14,3\n"
BOTH = ["P1|2025-01-13|2", "P2|2025-02-14|3"]


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("\ufeffASSET,Date,Hours", "a repeated header"),
        ("Failures of plant 2 - page 2", "a page heading"),
        ("-----,----,-----", "a rule"),
        ("```", "a rule"),
        ("Total,,5", "a total"),
        (",Grand total,1250.50", "a total"),
        ("P1 Total,,2:30", "a total"),
        ("Summe:,,5 h", "a total"),
        ("Total: 2 assets,", "a total"),
        ("Page 1 of 2", "a footer"),
        ("(2 rows affected)", "a footer"),
        ("Generated on,2025-03-01", "a footer"),
        ("*** End of report ***", "a footer"),
        ("Source: SAP", "a footer"),
    ],
)
def test_a_row_that_is_no_record_is_left_out_with_a_note(line, kind):
    sheet = read(f"Failures of plant 2 - page 1\n{HEADER}{FIRST}{line}\n{SECOND}")
    assert texts(sheet) == BOTH
    (note,) = sheet.notes()
    assert note.startswith(f"table.dat:4: left out as {kind}")


@pytest.mark.parametrize(
    "line",
    [
        "Total,2025-01-20,",
        "Total station,14 Mar 2025,",
        "Total,20250120,",
        "Printed circuit board,,",
        "Created by operator,2025-01-20,1",
        "Sump pump,,4",
        "#3,,",
        "P3,,",
        "Asset,2025-01-20,1",
    ],
)
def test_a_row_that_could_be_a_record_stays(line):
    sheet = read(f"{HEADER}{FIRST}{line}\n{SECOND}")
    assert (len(texts(sheet)), sheet.notes()) == (3, [])


def test_a_full_row_is_a_total_only_if_it_is_the_last_and_the_only_one():
    assert texts(read("unit,hours\na,5\nb,7\nTotal,12\nPage 1\n")) == ["a|5", "b|7"]
    sheet = read("loss,hours\nPartial,5\nTotal,7\nTotal,12\n")
    assert len(texts(sheet)) == 3
    assert sheet.notes() == [
        "table.dat:3: taken as a record, though it may be a total: 'Total'; likewise row 4"
    ]


def test_notes_count_each_row_once_however_often_it_is_read():
    sheet = read((HEADER + FIRST) * 8)
    assert len(texts(sheet)) == len(texts(sheet)) == 8
    assert sheet.notes() == [
        "table.dat:3: left out as a repeated header; likewise rows 5, 7, 9 and 3 more"
    ]


def test_a_second_header_in_another_order_stops_the_reading():
    with pytest.raises(InputError, match=":3: is a second header, with other columns"):
        texts(read(f"{HEADER}{FIRST}Asset,Hours,Date\nP2,3,2025-02-14\n"))


@pytest.mark.parametrize("units", [",,h", "[-],[yyyy-mm-dd],[h]", "Units,Day of failure,h"])
def test_a_row_of_units_is_kept_apart(units):
    sheet = read(f"{HEADER}{units}\n{FIRST}{SECOND}")
    assert (texts(sheet), sheet.units) == (BOTH, units.split(","))
    assert sheet.notes() == ["table.dat:2: left out as a row of units"]


@pytest.mark.parametrize("end", ["\x1a", "\n\x1a", "\0", "\n\x1a\r\n"])
def test_a_mark_at_the_end_of_a_file_is_no_text(end):
    assert texts(read(HEADER + FIRST + SECOND.strip() + end)) == BOTH


def test_a_title_of_labels_and_values_may_be_longer_than_the_table():
    title = "Report,Failures\nPlant,North\nUser,Jo\nType,PM01\n"
    sheet = read(title + "a,b,c,d\n" + "P1,2025-01-13,2,x\n" * 2)
    assert sheet.columns == [*"abcd"]


@pytest.mark.parametrize(
    ("text", "header_row"),
    [
        (",time,event\n0,10,True\n1,20,False\n", 1),
        (",time\n0,10\n1,20\n", 1),
        ("Assets\nname,installed\nP1,\nP2,\nP3,\n", 2),
        ("name\nP1\nP2\n", 1),
        ("Bearings\nlife\n[h]\n10\n20\n", 2),
        ("10\n20\n", 0),
        ("P1,2025-01-13\nP2,2025-02-14\n", 0),
    ],
)
def test_the_header_of_a_narrow_table_is_found(text, header_row):
    assert read(text).header_row == header_row


def test_empty_first_columns_keep_their_numbers():
    sheet = read("".join(f",,{line}" for line in (HEADER, FIRST, HEADER, SECOND, "Total,,5")))
    assert (texts(sheet), sheet.column("Asset", "--asset")) == ([f"||{r}" for r in BOTH], 2)


def test_a_framed_list_may_have_bars_and_quotes_in_its_text():
    rule = "+-------+--------+-----+"
    lines = ["-----", "|Sort criteria|Ascdg|", "|Asset|X|", "|Text|X|", "|Min|X|"]
    lines += [rule, "| Asset | Text   | Min |", rule, "| P1    | a|b    | 5   |"]
    lines += ['| P2    | "A end | 7   |', "| *     |        | 12  |", rule]
    rows = [[cell.strip() for cell in cells[1:4]] for _, cells in read("\n".join(lines)).rows()]
    assert rows == [["P1", "a|b", "5"], ["P2", '"A end', "7"]]


REMARKS = "Asset;Date;Text\nP1;2025-01-13;leak\nP2;2025-02-14;{}\nP3;2025-03-15;{}\n"


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (('"', '"'), ("leak", "leak")),
        (("hot", '"'), ("hot", "hot")),
        (('"A side', "hot"), ('"A side', "hot")),
        (('"A side', '"well; quoted"'), ('"A side', "well; quoted")),
        (('"two\nlines; and; more"', "hot"), ("two\nlines; and; more", "hot")),
        (('"a 2" valve\nleaks', "hot"), None),
    ],
)
def test_a_stray_quote_swallows_no_row(written, expected):
    rows = [cells for _, cells in read(REMARKS.format(*written)).rows() if len(cells) == 3]
    assert [cells[0] for cells in rows] == ["P1", "P2", "P3"]
    assert expected in (None, (rows[1][2], rows[2][2]))


def test_rows_keep_their_lines_wherever_the_blocks_of_a_file_end(monkeypatch):
    part = 'P1;2025-01-13;"two\r\nlines"\r\nP2;2025-02-14;"A side\r\n' + "P3;2025-03-15;x\r\n" * 2
    path = saved("Asset;Date;Text\r\n" + part * 3)
    first = {2: 1, 4: 2, 5: 3, 6: 3}.items()
    expected = [(5 * n + line, f"P{asset}") for n in range(3) for line, asset in first]
    for size in range(1, 70, 3):
        monkeypatch.setattr(unpack, "PIECE", size)
        assert [(line, cells[0]) for line, cells in read(path).rows()] == expected


def test_two_ditto_marks_in_a_line_are_two_cells():
    assert texts(read('a;b;c\nP1;x;1\n";";2\n')) == ["P1|x|1", "P1|x|2"]


def test_rows_between_two_quotes_are_a_doubt_that_a_flag_settles(load):
    text = REMARKS.format('"A side', 'valve 2"')
    result = load(text)
    assert result.status == 2
    assert "in.csv:3: the quote in '\"A side' closes on line 4" in result.err
    for answer, stored in (("yes", 2), ("no", 3)):
        assert load(text, "--multiline", answer, "--dry-run").json["stored"] == stored


@settings(max_examples=60, derandomize=True)
@given(st.lists(st.text('ab1 ,"\n', min_size=1, max_size=12), max_size=4), st.integers(0, 2))
def test_properly_quoted_remarks_come_back_as_written(tmp_path_factory, remarks, column):
    rows = [[f"P{n}", "2025-01-13"] for n in range(len(remarks))]
    for row, remark in zip(rows, remarks, strict=True):
        row.insert(column, f"x{remark}")
    csv.writer(text := io.StringIO()).writerows([["c", "d", "e"], *rows])
    path = tmp_path_factory.getbasetemp() / "remarks.csv"
    path.write_bytes(text.getvalue().encode())
    sheet = read(path, separator=",", header_row=1)
    assert ([cells for _, cells in sheet.rows()], sheet.notes()) == (rows, [])


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Tłocznia główna;Sprężarka", "cp1250"),
        ("Čerpadlo chlazení;převodovka;těsnění;ložisko", "cp1250"),
        ("Soğutucu;Dişli kutusu;Kırıcı", "cp1254"),  # noqa: RUF001
        ("Kühler;Förderband;Gebläse", "cp850"),
        ("Kühler;Förderband;Gebläse", "cp1252"),
        ("Søren;Hélène;João", "cp1252"),
        ("Pompe N°3;débit m³h;l\u2019arbre", "cp1252"),
        ("Насос охлаждения;Компрессор воздушный", "cp1251"),  # noqa: RUF001
    ],
)
def test_a_code_page_is_told_by_the_letters_of_a_language(names, encoding):
    content = "".join(f"{name};1\n" for name in ["Name", *names.split(";")]).encode(encoding)
    assert texts(read(content, header_row=1)) == [f"{name}|1" for name in names.split(";")]


def test_a_code_page_that_fits_as_well_is_named():
    sheet = read("Stroj;Datum\nČerpadlo;1.2.2025\n".encode("cp1250"))
    assert "cp1250 would read 'Èerpadlo' as 'Čerpadlo'" in sheet.form


ORDERS = "Type,Done\nPM01,1.0\nPM01,0\nPM02,1\nPM03,007\n"


@pytest.mark.parametrize("value", ["1", "1.0", "1,00"])
def test_where_compares_numbers_by_their_value(value):
    wanted = RowFilter(read(ORDERS), [f"Done={value}"])
    cells = ["1", "1.0", 1, 1.0, "1.000", "01", "10", 1.5, True]
    assert [wanted(["", cell]) for cell in cells] == [True] * 4 + [False] * 5


def test_where_names_the_values_that_are_there():
    def check(*conditions):
        return RowFilter(read(ORDERS), conditions).check()

    there = "'Type' has 'PM01' (2), 'PM02' (1), 'PM03' (1)"
    assert check("Type=pm03", "Done!=0") == []
    assert check("Type=PM01", "Type=PM2") == [f"--where 'Type=PM2': no row has this value; {there}"]
    assert check("Type!=PM2") == [f"--where 'Type!=PM2': no row has this value; {there}"]
    for conditions in (["Type=PM1"], ["Type=PM02", "Done=0"]):
        with pytest.raises(InputError, match="has no rows that match --where") as caught:
            check(*conditions)
        assert there in str(caught.value)


def test_where_may_match_in_another_sheet():
    other = RowFilter(read(b"Type,Done\nPM09,1\n"), ["Type=PM09"])
    first = RowFilter(read(saved(ORDERS, "first.csv")), ["Type=PM09"])
    assert first.check(other) == []


def test_an_import_whose_where_matches_nothing_stops(cases, relmon):
    result = relmon("import", "two.csv", "--where", "Asset=P9")
    assert result.status == 2
    assert "has no rows that match --where; 'Asset' has 'P1' (2), 'P2' (1)" in result.err


@pytest.mark.slow
def test_the_units_of_the_power_outages_are_no_record(records):
    sheet = read(records / "messy/purdue_power_outages.xlsx")
    assert sheet.units[sheet.column("OUTAGE.DURATION", "--duration")] == "mins"
    assert (sheet.header_row, len(texts(sheet))) == (6, 1534)
