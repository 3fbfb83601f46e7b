"""Reads a report back as its reader sees it: by its captions, labels and sentences.

It also writes the small logs that such tests report on.
"""

import re
from datetime import datetime, timedelta
from html.parser import HTMLParser
from pathlib import Path
from xml.etree.ElementTree import TreeBuilder


def write_log(rows, header="asset,time"):
    """Each row has its asset, its day counted from 2020, and any further cells."""
    lines = [
        f"{asset},{datetime.fromisoformat('2020-01-01') + timedelta(float(day)):%F %T}"
        + "".join(f",{cell}" for cell in others)
        for asset, day, *others in rows
    ]
    Path("log.csv").write_text("\n".join([header, *lines]), encoding="utf-8")
    return "log.csv"


class _Parser(HTMLParser):
    """Fails on a tag that is left open, which a user's text could cause."""

    def __init__(self):
        super().__init__()
        self.builder, self._open = TreeBuilder(), []

    def handle_starttag(self, tag, attrs):
        if tag != "meta":
            self._open.append(tag)
            self.builder.start(tag, dict(attrs))

    def handle_endtag(self, tag):
        assert self._open.pop() == tag
        self.builder.end(tag)

    def handle_data(self, data):
        if self._open:
            self.builder.data(data)


def text_of(element):
    return " ".join("".join(element.itertext()).split())


def numbers(text):
    """All that the text has, in their order."""
    return [float(n.replace(",", "")) for n in re.findall(r"-?\d[\d,]*(?:\.\d+)?", text)]


class Page:
    def __init__(self, path):
        self.html = Path(path).read_text(encoding="utf-8")
        parser = _Parser()
        parser.feed(self.html)
        self.root = parser.builder.close()
        self.text = text_of(self.root.find("body"))
        self.findings = self.texts(".//section[@id='findings']//li")
        self.figures = {
            text_of(label): (text_of(value), text_of(detail))
            for label, value, detail in self.root.find(".//dl[@id='key-figures']")
        }
        self.tables = {
            text_of(table.find("caption")): [list(map(text_of, row)) for row in table.iter("tr")]
            for table in self.root.iter("table")
        }
        """By their captions, with the header as the first row."""

    def texts(self, path):
        return [text_of(element) for element in self.root.findall(path)]

    def column(self, caption, heading):
        """By the first cell of each row."""
        header, *rows = self.tables[caption]
        place = header.index(heading)
        return {row[0]: row[place] for row in rows if place < len(row)}

    def amounts(self, caption, heading):
        return {name: numbers(cell)[0] for name, cell in self.column(caption, heading).items()}

    def section(self, title):
        (found,) = (each for each in self.root.iter("section") if each.findtext("h2") == title)
        return text_of(found)
