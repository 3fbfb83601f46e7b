"""The digits, spaces and signs of other scripts, as ASCII."""

import unicodedata
from functools import lru_cache

# The minus sign, the right single quote, and the Arabic comma, decimal and thousands signs.
_SIGNS = {"\u2212": "-", "\u2019": "'", "\u060c": ",", "\u066b": ".", "\u066c": "'"}
_BY_CATEGORY = {"Zs": " ", "Pd": "-", "Cf": ""}  # Spaces, dashes, and marks of direction.
_FULL_WIDTH = range(0xFF01, 0xFF5F)


def plain_characters(text: str) -> str:
    """Letters stay. Unicode's compatibility form would not do, since it makes 102 of 10²."""
    return text if text.isascii() else "".join(map(_plain, text)).strip()


@lru_cache(maxsize=4096)
def _plain(character: str) -> str:
    if character.isdecimal():
        return str(int(character))
    if ord(character) in _FULL_WIDTH:
        return unicodedata.normalize("NFKC", character)
    return _SIGNS.get(character) or _BY_CATEGORY.get(unicodedata.category(character), character)
