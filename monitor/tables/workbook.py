"""XLSX and XLS."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from monitor.errors import InputError, RelmonError
from monitor.tables.unpack import most_unpacked, open_bytes, too_large_unpacked

Rows = Callable[[], Iterator[tuple[int, list[Any]]]]

XLSX_MAGIC, XLS_MAGIC = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Only the sheets themselves are streamed; the packed file and its other parts are held in memory.
_LARGEST_HELD, _LARGEST_UNPACKED = 200 << 20, 1 << 30
_WIDEST = 1024


def read_workbook(path: Path) -> dict[str, Rows]:
    """By the names of the sheets."""
    with open_bytes(path) as file:
        content = file.read(min(_LARGEST_HELD, most_unpacked(path)) + 1)
    if len(content) > most_unpacked(path):
        raise too_large_unpacked(path)
    if len(content) > _LARGEST_HELD:
        raise _too_large(path)
    with _explained(path):
        return _xlsx(path, content) if content.startswith(XLSX_MAGIC) else _xls(path, content)


def _too_large(path: Path) -> InputError:
    return InputError(f"{path}: is over the limit of 200 MiB, or 1 GiB unpacked; save it as CSV")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which are not read.
            yield
    except RelmonError:
        raise
    except Exception as error:  # The readers raise all sorts on a damaged file.
        raise InputError(f"{path}: the workbook is damaged or encrypted ({error})") from None


def _xlsx(path: Path, content: bytes) -> dict[str, Rows]:
    import openpyxl

    parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
    unpacked = sum(part.file_size for part in parts)
    held = sum(part.file_size for part in parts if "worksheets/" not in part.filename)
    if unpacked > most_unpacked(path):
        raise too_large_unpacked(path)
    if unpacked > _LARGEST_UNPACKED or held > _LARGEST_HELD:
        raise _too_large(path)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
        sheet.reset_dimensions()  # Writers often state them wrongly.
        with _explained(path):
            for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
                if number > 1 << 20:
                    raise _too_large(path)
                yield number, list(row[:_WIDEST])

    return {sheet.title: partial(rows, sheet) for sheet in book.worksheets}


def _xls(path: Path, content: bytes) -> dict[str, Rows]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype != xlrd.XL_CELL_DATE:
            return cell.value
        if cell.value < 366:  # No date, but a time of day or a duration.
            return timedelta(seconds=round(cell.value * 86_400, 3))
        return xlrd.xldate_as_datetime(cell.value, book.datemode)

    def rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
        with _explained(path):
            for number, row in enumerate(sheet.get_rows(), start=1):
                yield number, [value(cell) for cell in row]

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}
