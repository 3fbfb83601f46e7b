"""The options that say how a table is laid out, which `fit` and `import` share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from monitor.cli.options import Option, Section, whole_number
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.tables import Layout


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """What the user says of a table's layout, and which of its rows to take."""

    encoding: Annotated[str | None, Option("such as utf-8 or cp1252")] = None
    separator: Annotated[str | None, Option("a character, or the word tab", "CHAR")] = None
    decimal: Annotated[Literal[".", ","] | None, Option("a point or a comma", "SIGN")] = None
    header_row: Annotated[
        int | None, Option("from 1; 0 if there is none", "N", parse=whole_number)
    ] = None
    multiline: Annotated[
        Literal["yes", "no"] | None, Option("whether a quoted cell may span lines", "yes|no")
    ] = None
    sheet: Annotated[tuple[str, ...], Option("'*' for all", "NAME")] = ()
    where: Annotated[
        tuple[str, ...],
        Option("take only these rows; COL!=VALUE leaves rows out; may be repeated", "COL=VALUE"),
    ] = ()

    def layout(self) -> "Layout":
        from monitor.tables import Layout

        separator = "\t" if self.separator in ("tab", "\\t") else self.separator
        if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
            raise InputError("--separator: must be one character, or the word tab")
        multiline = self.multiline == "yes" if self.multiline else None
        return Layout(self.encoding, separator, self.header_row, self.sheet, multiline)


TableSection = Annotated[
    TableOptions, Section("how a table is laid out (default: found from the file)")
]
