"""Writes small spreadsheets in the formats that no library of the tests writes."""

import zipfile
from pathlib import Path

from monitor.tables import Layout, cell_text, read_sheets

_ODS_PREFIXES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text", "style")
)
_EXCEL = "urn:schemas-microsoft-com:office:spreadsheet"


def saved(content, name="table.dat"):
    """The extension says nothing of the format."""
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(name)


def read(content, *wanted, **layout):
    """The only sheet of a file, or of text saved as one."""
    path = content if isinstance(content, Path) else saved(content)
    (sheet,) = read_sheets(path, Layout(**layout), wanted)
    return sheet


def texts(sheet):
    """Its rows, each with its cells joined by bars."""
    return ["|".join(map(cell_text, cells)).rstrip("|") for _, cells in sheet.rows()]


def ods_cell(text, attributes=""):
    return (
        f'<table:table-cell office:value-type="string" {attributes}>'
        f"<text:p>{text}</text:p></table:table-cell>"
    )


def ods_row(*cells, attributes=""):
    cells = (cell if cell.startswith("<") else ods_cell(cell) for cell in cells)
    return f"<table:table-row {attributes}>{''.join(cells)}</table:table-row>"


def flat_ods(*rows, root="document", prolog="", more=""):
    return (
        f'<?xml version="1.0"?>{prolog}<office:{root} {_ODS_PREFIXES}><office:automatic-styles>'
        '<style:style style:name="hidden"><style:table-properties table:display="false"/>'
        "</style:style></office:automatic-styles><office:body><office:spreadsheet>"
        f'<table:table table:name="Log">{"".join(rows)}</table:table>{more}'
        f"</office:spreadsheet></office:body></office:{root}>"
    )


def ods(*rows, **parts):
    with zipfile.ZipFile("table.dat", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("content.xml", flat_ods(*rows, root="document-content", **parts))
    return Path("table.dat")


def excel_cell(text, kind="String", attributes=""):
    return f'<Cell {attributes}><Data ss:Type="{kind}">{text}</Data></Cell>'


def excel_row(*cells, attributes=""):
    cells = (cell if cell.startswith("<") else excel_cell(cell) for cell in cells)
    return f"<Row {attributes}>{''.join(cells)}</Row>"


def excel_xml(*rows, prolog='<?xml version="1.0"?>', styles="", more=""):
    return (
        f'{prolog}<?mso-application progid="Excel.Sheet"?>\n<Workbook xmlns="{_EXCEL}" '
        f'xmlns:ss="{_EXCEL}"><Styles>{styles}</Styles><Worksheet ss:Name="Log">'
        f"<Table>{''.join(rows)}</Table></Worksheet>{more}</Workbook>"
    )


def mhtml(body, headers="Content-Type: text/html"):
    return (
        'MIME-Version: 1.0\nContent-Type: multipart/related;\n\tboundary="b"\n\n'
        f"--b\n{headers}\n\n{body}\n--b--\n"
    )
