"""Corrected events as immutable columns, which know no hypothesis. No I/O and no clock."""
