"""Names and ids as a person types them, which a program may have written otherwise."""

import re
import shlex

from monitor.errors import printable

_WHOLE_FLOAT = re.compile(r"(\d+)\.0")
_UNSEEN = str.maketrans("\xa0\u2007\u202f", "   ", "\u200b\ufeff")


def as_argument(text: str) -> str:
    """As it is typed in a shell."""
    return printable(shlex.quote(text))


def as_typed(text: str) -> str:
    """7 for the 7.0 that pandas writes in a column with gaps, and with ordinary spaces."""
    if whole := _WHOLE_FLOAT.fullmatch(text):
        return whole[1]
    return text if text.isascii() else text.translate(_UNSEEN)
