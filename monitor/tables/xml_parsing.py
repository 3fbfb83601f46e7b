"""Streams an XML document's elements to a reader, in bounded memory."""

from collections.abc import Iterable
from pathlib import Path
from xml.parsers import expat

from monitor.errors import InputError
from monitor.tables.unpack import LONGEST_LINE

_DEEPEST = 200


class XmlReader:
    """The base of a reader. Elements and attributes are named without their prefixes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.open: list[str] = []
        """The elements around the present one, outermost first."""

    def start(self, name: str, attributes: dict[str, str]) -> None:
        """An element begins."""

    def end(self, name: str) -> None:
        """An element ends."""

    def text(self, text: str) -> None:
        """Some of the text within the last of `open`."""

    def parse(self, pieces: Iterable[str] | Iterable[bytes]) -> None:
        parser, fed = expat.ParserCreate(), 0
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self.text, self._refuse_entity
        try:
            for piece in pieces:
                parser.Parse(piece, False)
                fed += len(piece.encode() if isinstance(piece, str) else piece)
                # The parser holds an unfinished tag, and scans it again with each piece.
                if fed - parser.CurrentByteIndex > 4 * LONGEST_LINE:
                    raise InputError(f"{self.path}: has a tag over the limit of 4 MiB")
            parser.Parse(b"", True)
        except UnicodeError:
            raise InputError(
                f"{self.path}: has bytes of another encoding; see --encoding"
            ) from None
        except (expat.ExpatError, ValueError, OverflowError) as error:
            raise InputError(
                f"{self.path}: the workbook is damaged or encrypted ({error})"
            ) from None

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if len(self.open) > _DEEPEST:
            raise InputError(f"{self.path}: is nested over {_DEEPEST} deep, which is the limit")
        name = name.rpartition(":")[2]
        # Of two attributes that differ only by prefix, the first is the format's own.
        self.start(name, {k.rpartition(":")[2]: v for k, v in reversed(attributes.items())})
        self.open.append(name)

    def _end(self, _: str) -> None:
        self.end(self.open.pop())

    def _refuse_entity(self, *_: object) -> None:
        raise InputError(f"{self.path}: declares XML entities, which can expand without limit")
