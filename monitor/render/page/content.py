"""What a report is made of. All of it is plain text, which the template escapes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias


class Paragraph(NamedTuple):
    """Running text."""

    text: str


class Caution(NamedTuple):
    """A paragraph that is set apart, because it limits what the figures near it show."""

    text: str


class Subheading(NamedTuple):
    """A heading within a section."""

    text: str


class Bullets(NamedTuple):
    """A list. It is left out if it is empty."""

    items: Sequence[str]


class LabelledRows(NamedTuple):
    """Labels, each with its text. An empty label continues the one before."""

    rows: Sequence[tuple[str, str]]

    def by_label(self) -> list[tuple[str, list[str]]]:
        topics: list[tuple[str, list[str]]] = []
        for label, text in self.rows:
            if label or not topics:
                topics.append((label, []))
            topics[-1][1].append(text)
        return topics


class Listing(NamedTuple):
    """Lines of a file, or a command."""

    lines: Sequence[str]


class Bar(NamedTuple):
    """A cell of a table that is drawn, with a length from 0 to 1."""

    length: float


@dataclass(frozen=True, slots=True)
class PageTable:
    """A table. A short one is printed on one sheet, and a long one repeats its header."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Bar]]
    text_columns: Sequence[int] = (0,)
    """These hold words, which wrap. The others hold numbers, and are set to the right."""
    total: Sequence[str] = ()
    """The first cells of a last row that is set apart."""
    note: str = ""
    """Small print below it."""
    is_dense: bool = False
    """Whether it is set in small print, as one for look-up is."""


class PageChart(NamedTuple):
    """A drawing, as `charts.chart` makes it."""

    caption: str
    svg: str
    is_wide: bool


class SideBySide(NamedTuple):
    """Two narrow charts or tables. On a phone, one stands above the other."""

    items: Sequence[PageChart | PageTable]


Content: TypeAlias = (
    Paragraph
    | Caution
    | Subheading
    | Bullets
    | LabelledRows
    | Listing
    | PageTable
    | PageChart
    | SideBySide
)


class KeyFigure(NamedTuple):
    """A figure for the top of the page."""

    label: str
    value: str
    detail: str = ""
    """Its bounds, or what it is of."""


@dataclass(frozen=True, slots=True)
class PageSection:
    """One topic, with what it adds to the findings and the key figures at the top of the page."""

    title: str
    content: Sequence[Content]
    """Without any, the section has no heading either."""
    findings: Sequence[str] = ()
    """Whole sentences, which the terminal gets too."""
    key_figures: Sequence[KeyFigure] = ()
