"""A small file that unpacks or expands to gigabytes is refused in little memory."""

import gzip
import tracemalloc
import zipfile
from pathlib import Path

import openpyxl
import pytest

from monitor.errors import InputError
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
    texts,
)

pytestmark = pytest.mark.usefixtures("relmon")
TOO_LARGE = "unpacks to over 200 times its size"
LONG = "x" * 500_000
ENTITIES = "<!DOCTYPE d [<!ENTITY e0 'xxxxxxxxxx'>{}]>".format(
    "".join(f"<!ENTITY e{n + 1} '{f'&e{n};' * 10}'>" for n in range(9))
)


def packed(start, filling):
    """2 GB. Its beginning is not UTF-8, so the search for its encoding does not read it through."""
    megabyte = gzip.compress((filling * 2**20)[: 2**20].encode(), 9)
    return gzip.compress(start.encode("cp1252")) + megabyte * 2048


def large_ods():
    """Its directory gives the size of 2 GB, and nothing more of it may be looked at."""
    with zipfile.ZipFile(path := ods(ods_row("a")), "a") as archive:
        archive.getinfo("content.xml").file_size = 2 * 10**9
        archive.writestr("meta.xml", "")
    return path


def shared_text():
    """5,000 cells that all refer to one long text."""
    openpyxl.Workbook().save("empty.xlsx")
    main = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    listed = f'<Override PartName="/xl/sharedStrings.xml" ContentType="{kind}"/><Override'
    rows = '<row><c t="s"><v>0</v></c><c><v>1</v></c></row>' * 5000
    with zipfile.ZipFile("empty.xlsx") as empty:
        parts = {name: empty.read(name).decode() for name in empty.namelist()}
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("<Override", listed, 1)
    parts["xl/sharedStrings.xml"] = f"<sst {main}><si><t>{LONG}</t></si></sst>"
    parts["xl/worksheets/sheet1.xml"] = (
        f"<worksheet {main}><sheetData>{rows}</sheetData></worksheet>"
    )
    with zipfile.ZipFile("table.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return Path("table.xlsx")


ROWS, COLUMNS = 'table:number-rows-repeated="1000000"', 'table:number-columns-repeated="1000"'
EXPANDING = {
    "ods": (large_ods, TOO_LARGE),
    "ods repeats": (lambda: ods(ods_row(ods_cell("x", COLUMNS), attributes=ROWS)), TOO_LARGE),
    "ods long text": (lambda: ods(ods_row(LONG, attributes=ROWS)), TOO_LARGE),
    "ods spaces": (lambda: ods(ods_row('x<text:s text:c="3000000000"/>')), "a cell over the limit"),
    "ods entities": (lambda: ods(ods_row("&e9;"), prolog=ENTITIES), "declares XML entities"),
    "xml entities": (lambda: excel_xml(excel_row("&e9;"), prolog=ENTITIES), "declares XML entit"),
    "xml span": (lambda: excel_xml(excel_row(LONG, attributes='ss:Span="99999"')), TOO_LARGE),
    "xml depth": (lambda: excel_xml("<a>" * 1000), "is nested over 200 deep"),
    "xml merge": (
        lambda: excel_xml(
            excel_row("a", "b"),
            excel_row(excel_cell(LONG, attributes='ss:MergeDown="9999"'), "1"),
            excel_row(excel_cell("1", attributes='ss:Index="2"'), attributes='ss:Span="9000"'),
        ),
        TOO_LARGE,
    ),
    "html spans": (
        lambda: f"<table><tr><th>a<th>b<tr><td>1<td colspan=999 rowspan=0>{LONG}" + "<tr><td>1" * 9,
        TOO_LARGE,
    ),
    "json keys": (lambda: f'[{{"{LONG}": {{"a": 1}}}}]', "is over 500 characters long"),
    "json depth": (lambda: '[{"a":' + "[" * 10**5, "is nested too deeply"),
    "json item": (lambda: f'[{{"a": "{LONG * 4}"}}]', "the item is over the limit of 1 MiB"),
}
PACKED = {
    "flat ods": (lambda: packed(flat_ods(ods_row("Öl"))[:-70], "<a/>"), TOO_LARGE),
    "xml": (lambda: packed(excel_xml(excel_row("Öl"))[:-31], "<Row/>"), TOO_LARGE),
    "html": (lambda: packed("<table><tr><td>Öl", "<tr><td>1"), TOO_LARGE),
    "mhtml": (lambda: packed(mhtml("Öl")[:-6], "\n"), TOO_LARGE),
    "json": (lambda: packed('[{"a": "Öl"}', ",{}"), TOO_LARGE),
    "framed list": (lambda: packed("-----\n|a|b|\n", "|1|2|\n"), TOO_LARGE),
    "xlsx shared text": (shared_text, TOO_LARGE),
}


@pytest.mark.parametrize(
    "form", [*EXPANDING, *(pytest.param(form, marks=pytest.mark.slow) for form in PACKED)]
)
def test_a_small_file_of_gigabytes_is_refused_in_little_memory(form):
    write, message = (EXPANDING | PACKED)[form]
    content = write()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            sum(1 for _ in read(content).rows())
        assert tracemalloc.get_traced_memory()[1] < 64 << 20
    finally:
        tracemalloc.stop()


def test_a_span_far_beyond_the_table_does_no_harm():
    page = "<table><tr><td colspan=2000000000>Log<tr><th>a<th>b<tr><td>1<td rowspan=999999999>2"
    assert texts(read(f"{page}<tr><td>3</table>")) == ["1|2", "3|2"]


@pytest.mark.slow
def test_a_stray_cell_in_the_last_corner_of_a_sheet_does_no_harm():
    book = openpyxl.Workbook()
    book.active.append(["a", "b"])
    book.active.append([1, 2])
    book.active["XFD1048576"] = "x"
    book.save("table.xlsx")
    assert texts(read(Path("table.xlsx"))) == ["1|2"]
