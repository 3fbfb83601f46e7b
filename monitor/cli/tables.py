"""The options that say how a table is laid out."""

from argparse import Namespace

from monitor.errors import InputError
from monitor.tables import Layout


def layout(arguments: Namespace) -> Layout:
    separator = "\t" if arguments.separator in ("tab", "\\t") else arguments.separator
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError("--separator: must be one character, or the word tab")
    return Layout(arguments.encoding, separator, arguments.header_row, arguments.sheet)
