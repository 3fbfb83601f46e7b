"""Tables as people save them: delimited text, compressed or not, and workbooks."""

from monitor.tables.sheet import Cell, Layout, Sheet, cell_text, read_sheets

__all__ = ["Cell", "Layout", "Sheet", "cell_text", "read_sheets"]
