"""Tables as people save them: delimited text, workbooks, web pages and JSON, compressed or not."""

from monitor.tables.cells import Cell, cell_text
from monitor.tables.opening import Layout, read_sheets
from monitor.tables.sheet import Sheet

__all__ = ["Cell", "Layout", "Sheet", "cell_text", "read_sheets"]
