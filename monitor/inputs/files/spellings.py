"""Names and ids that a program has written otherwise than a person types them."""

import re

_WHOLE_FLOAT = re.compile(r"(\d+)\.0")
_UNSEEN = str.maketrans("\xa0\u2007\u202f", "   ", "\u200b\ufeff")


def as_typed(text: str) -> str:
    """7 for the 7.0 that pandas writes in a column with gaps, and with ordinary spaces."""
    if whole := _WHOLE_FLOAT.fullmatch(text):
        return whole[1]
    return text if text.isascii() else text.translate(_UNSEEN)
