"""Which code page text is in, when it is not Unicode."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from monitor.errors import InputError, quoted

_WESTERN = "cp1252"
_WESTERN_ALPHABETS = (
    *("äöüßé", "àâæçéèêëîïôœùûü", "áéíñóúü", "áàâãçéêíóôõúü", "àèéìíòóùú", "àçèéíïòóúü"),
    *("åäöéü", "æøåéü", "äöõüšž"),
)
# The letters beyond ASCII of the languages that are written in each code page.
_ALPHABETS = {
    _WESTERN: _WESTERN_ALPHABETS,
    "cp1250": (
        *("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    ),
    "cp1254": ("çğıİöşüâ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
    "cp850": _WESTERN_ALPHABETS[:4],
    "mac-roman": _WESTERN_ALPHABETS[:4],
}
_OTHER_SCRIPTS = ["cp1251", "cp932", "gb18030", "cp949", "big5", "cp1250", "cp1253", _WESTERN]
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
# Signs that Western text does have between letters: apostrophes, dashes, m³h, N°de.
_WESTERN_SIGNS = re.compile(
    r"[\u2018\u2019\u201c\u201d\xb4\u2013\u2014\u2026\xa0\xad°·\xd7µºª]|m[²³]"
)
_DECLARED = re.compile(rb"""(?:charset|encoding)\s*=\s*["']?([\w-]{1,40})""", re.IGNORECASE)


class FoundEncoding(NamedTuple):
    """A file's encoding, and how sure it is."""

    name: str
    is_guess: bool = False
    rivals: str = ""
    """Other encodings that fit as well, and what they would make of a word."""

    def __str__(self) -> str:
        doubt = f"a guess; {self.rivals}; " if self.rivals else "a guess; "
        return f"{self.name} ({doubt}see --encoding)" if self.is_guess else self.name


def declared_encoding(start: bytes) -> str | None:
    """The code page that HTML or XML declares, if it declares one."""
    if found := _DECLARED.search(start[:8192]):
        try:
            name = codecs.lookup(found[1].decode()).name
        except LookupError:
            return None
        if not name.startswith(("utf", "ascii")):
            return _WESTERN if name == "iso8859-1" else name  # As browsers do.
    return None


def legacy_encoding(path: Path, sample: bytes) -> FoundEncoding:
    """A guess, for text that is not valid UTF-8."""
    telling = b"\n".join(line for line in sample.splitlines() if not line.isascii())[:50_000]
    as_utf8 = telling.decode(errors="replace")
    if 2 * as_utf8.count("\ufffd") <= sum(not c.isascii() for c in as_utf8):
        return FoundEncoding("utf-8", True)  # With some damaged bytes, which the reader will name.
    western = telling.decode(_WESTERN, errors="replace")
    words = [word for word in re.split(r"[\s,;]", western) if not word.isascii()]
    # In Western text an accent stands among plain letters; other scripts fill whole words.
    runs = sum(any(min(word[i : i + 3]) > "\x7f" for i in range(len(word) - 2)) for word in words)
    if latin := _latin_encoding(
        telling, may_be_western="\ufffd" not in western and 4 * runs < len(words)
    ):
        return latin
    from charset_normalizer import from_bytes

    if best := from_bytes(telling, cp_isolation=_OTHER_SCRIPTS).best():
        return FoundEncoding(best.encoding, True)
    raise InputError(f"{path}: is not UTF-8, and its encoding is unclear; give --encoding")


def _latin_encoding(text: bytes, may_be_western: bool) -> FoundEncoding | None:
    """The code page in which the words are spelt with the letters of one language.

    Western text has names from several, so it takes more than one foreign letter to rule it out.
    """
    words = [word for word in dict.fromkeys(_WORD.findall(text)) if _has_letters(word)]
    fitting = [name for name in _ALPHABETS if words and not _misfits(words, name)]
    letters = b"".join(words)
    is_latin = 2 * sum(byte < 0x80 for byte in letters) > len(letters)
    if may_be_western and not (fitting and _misfits(words, _WESTERN) > 1):
        best = _WESTERN
    elif fitting and is_latin:
        best = fitting[0]
    else:
        return FoundEncoding(_WESTERN, True) if may_be_western else None
    rivals = []
    for name in fitting:
        readings = ((w.decode(best, "replace"), w.decode(name)) for w in words)
        if differing := next((pair for pair in readings if pair[0] != pair[1]), None):
            rivals.append(f"{name} would read {quoted(differing[0])} as {quoted(differing[1])}")
    return FoundEncoding(best, True, ", ".join(rivals[:2]))


def _has_letters(word: bytes) -> bool:
    """Whether it has more beyond ASCII than the signs of Western text."""
    western = word.decode(_WESTERN, "replace")
    return len(word) > 2 and not _WESTERN_SIGNS.sub("", western).isascii()


def _misfits(words: list[bytes], encoding: str) -> int:
    """How many letters the nearest language lacks. A sign within a word counts twice."""
    letters, signs = set[str](), set[str]()
    for word in words:
        text = word.decode(encoding, "replace")
        if encoding == _WESTERN:
            text = _WESTERN_SIGNS.sub("", text)
        for place, character in enumerate(text):
            if character.isascii():
                continue
            # A capital after a small letter is no more a word than a sign is.
            is_misplaced = character.isupper() and text[place - 1 : place].islower()
            if character.isalpha() and not is_misplaced:
                letters.add(character if character == "İ" else character.lower())
            elif 0 < place < len(text) - 1 or is_misplaced:
                signs.add(character)
            else:
                letters.add(character)
    return min(len(letters - set(alphabet)) for alphabet in _ALPHABETS[encoding]) + 2 * len(signs)
