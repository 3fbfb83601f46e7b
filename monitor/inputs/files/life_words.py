"""What the headings and flags of a table of lives mean, beyond those of any table."""

import re
from enum import Enum, auto

from monitor.inputs.files import headings
from monitor.inputs.files.headings import Vocabulary, words_of
from monitor.tables import Cell, cell_text
from monitor.tables.sheet import folded


class LifeEnd(Enum):
    """What a row's flag says of its life."""

    RUNNING = auto()
    FAILED = auto()
    LEFT = auto()
    """It had failed before its first inspection."""
    INTERVAL = auto()
    """It failed between two inspections."""


def heading_words(heading: str) -> str:
    return " ".join(words_of(heading))


def _pairs(*pairs: tuple[str, str]) -> set[tuple[str, str]]:
    return {(heading_words(first), heading_words(last)) for first, last in pairs}


_OUTCOMES = {
    LifeEnd.FAILED: """y f failed failure fail dead repair exact uncensored ausfall ausgefallen
        défaillance défaillant panne fallo falla falha guasto awaria отказ 故障 失效""",
    LifeEnd.RUNNING: """n s c censored suspended suspension running end right survived survivor
        alive intakt zensiert censuré censurado censura censurato suspendu suspendido suspenso
        suspensão 删失 打ち切り""",
    LifeEnd.LEFT: "left",
    LifeEnd.INTERVAL: "interval",
}
OUTCOMES = {word: outcome for outcome, words in _OUTCOMES.items() for word in words.split()}

_MULTIPLE = re.compile(r"\d|/|\b(k|x|per|pro|par|por|kilo|thousands?|hundreds?|tsd|mil|mille)\b")
_OTHER_SCALES = re.compile(
    r"\b((kilo|mega)?(cycles|hours)|months|miles|mileage|km|zyklen|ciclos)\b"
)
_FILLERS = headings.AGE | Vocabulary("bound limit endpoint interval inspection of in t day")

BOUNDS = _pairs(
    ("lower", "upper"),
    ("left", "right"),
    ("l", "r"),
    ("l", "u"),
    ("low", "high"),
    ("lo", "hi"),
    ("lb", "ub"),
    ("last good", "first bad"),
    ("untergrenze", "obergrenze"),
    ("untere grenze", "obere grenze"),
    ("borne inférieure", "borne supérieure"),
    ("inferior", "superior"),
    ("límite inferior", "límite superior"),
    ("limite inferior", "limite superior"),
    ("下限", "上限"),
)
"""Headings of the two inspections between which a failure came."""
ENDS = _pairs(
    ("start", "end"),
    ("start", "stop"),
    ("begin", "end"),
    ("from", "to"),
    ("last inspected", "state end"),
    ("von", "bis"),
    ("beginn", "ende"),
    ("début", "fin"),
    ("desde", "hasta"),
    ("inicio", "fin"),
    ("início", "fim"),
    ("inizio", "fine"),
    ("от", "до"),
)
"""Headings that may be those too, or else the ages between which a life was watched."""

_FLAG = (headings.STATE | headings.FAILED) | Vocabulary(
    "fail failures death died delta observed ausfall défaillance panne falla fallo falha falhou "
    "guasto awaria отказ 故障 失效"
)
_COUNT = headings.COUNT | Vocabulary("freq* weight weights wt stück stückzahl effectif*")
_COUNT_PHRASE = re.compile(
    r"(n|num|number|units|items|failures|suspensions)|(number|no|num|n) (of|in) .*"
)
_ASSET = Vocabulary("id unit system engine serial sn aircraft tag")


def is_censoring_heading(heading: str) -> bool:
    """Under such a heading, a yes is no failure."""
    return headings.CENSORED.occurs_in(heading)


def is_flag_heading(heading: str) -> bool:
    return _FLAG.occurs_in(heading) and not headings.MODE.occurs_in(heading)


def is_count_heading(heading: str) -> bool:
    is_phrase = _COUNT_PHRASE.fullmatch(heading_words(heading))
    return bool(is_phrase) or _COUNT.occurs_in(heading)


def is_asset_heading(heading: str) -> bool:
    return headings.ASSET.occurs_in(heading) or _ASSET.occurs_in(heading)


def is_date_heading(heading: str) -> bool:
    return headings.DATE.occurs_in(heading) or headings.YEAR.makes_up(heading)


def heading_unit(heading: str) -> str | None:
    """The unit of time in "Time (h)", "age_days" or "Stunden". "Hours x 1000" has none."""
    if _MULTIPLE.search(heading_words(heading)) or "/" in heading:
        return None
    words = ["days" if word == "day" else word for word in words_of(heading)]
    # A letter is a unit only at the end of a name for time: "F or S" has none.
    is_of_time = len(words) > 1 and (heading.endswith((")", "]")) or words[-2] in headings.AGE)
    units = headings.units_among(words, may_end_in_letter=is_of_time or words[-1:] == ["h"])
    return units.pop() if len(units) == 1 else None


def is_time_heading(heading: str) -> bool:
    has_scale = heading_unit(heading) or _OTHER_SCALES.search(heading_words(heading))
    return headings.AGE.occurs_in(heading) or bool(has_scale)


def bound_name(heading: str) -> str:
    """What is left of "Lower bound (h)" or "start_time" to compare with `BOUNDS` and `ENDS`."""
    words = _OTHER_SCALES.sub("", heading_words(heading)).split()
    return " ".join(
        word
        for word in words
        if word not in _FILLERS and not headings.units_among([word], may_end_in_letter=True)
    )


def flag_text(cell: Cell) -> str:
    """A flag for comparing: 1.0 is 1, and "Right-censored" is "right"."""
    text = folded(cell_text(cell))
    if number := re.fullmatch(r"(-?\d+)[.,]0*", text):
        return number[1]
    return re.sub(r"^(left|right|interval)[ -]?censor(ed|ing)?$", r"\1", text)
