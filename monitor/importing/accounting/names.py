"""Names that are probably two spellings of one."""

import fnmatch
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping

from monitor.importing.accounting.findings import SimilarNames

# A spreadsheet writes 12 as 12.0. A separator between two numbers stays, or 1-11 would be 11-1.
_FLOAT_END = re.compile(r"(?<=\d)\.0$")
_LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
_SEPARATORS = re.compile(r"[\s_./\-\u00ad\u200b-\u2015\ufeff]+")
_IDLE_SPACE = re.compile(r"(?<!\d) | (?!\d)")


def plain_spelling(name: str) -> str:
    """The same for names that differ only in case, separators or leading zeros."""
    text = _FLOAT_END.sub("", unicodedata.normalize("NFKC", name).casefold())
    return _IDLE_SPACE.sub("", _SEPARATORS.sub(" ", _LEADING_ZEROS.sub("", text)))


def similar_names(
    rows: Mapping[str, int],
    configured: Collection[Collection[str]],
    patterns: Iterable[str] = (),
    is_taken: Callable[[str], bool] = lambda _: False,
) -> list[SimilarNames]:
    """For the file's names that are not configured, with the most rows first.

    Args:
        rows: How many the file has of each name.
        configured: The names that each group, or other table, lists.
        patterns: Those of the groups. A name may miss one by its case alone.
        is_taken: Whether a name has a group as it is.
    """
    unlisted = set(rows)
    for names in configured:
        unlisted = unlisted.difference(names)
    # A name that a pattern takes comes before a commoner one that none does.
    ranked = sorted(unlisted, key=lambda name: (not is_taken(name), -rows[name], name))
    spellings = {name: plain_spelling(name) for name in ranked}
    wanted, listed = set(spellings.values()), dict[str, str]()
    for name in (name for names in configured for name in names) if wanted else ():
        if (spelling := plain_spelling(name)) in wanted:
            listed[spelling] = min(name, listed.get(spelling, name))
    caseless = {
        glob: re.compile(fnmatch.translate(glob.replace("[", "[[]")), re.IGNORECASE)
        for glob in sorted(patterns)
    }
    found, commonest = [], dict[str, str]()
    for name, spelling in spellings.items():
        if spelling in listed:
            found.append(SimilarNames(name, rows[name], listed[spelling], is_configured=True))
        elif (other := commonest.setdefault(spelling, name)) != name:
            found.append(SimilarNames(name, rows[name], other, is_configured=False))
        elif not is_taken(name):
            globs = [glob for glob, pattern in caseless.items() if pattern.match(name)]
            found += [SimilarNames(name, rows[name], g, is_configured=True) for g in globs[:1]]
    return sorted(found, key=lambda each: (-each.rows, each.name))
