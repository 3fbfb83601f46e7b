"""The words that tables of lives use in their headings and flags, in the major languages."""

import re
from enum import Enum, auto

from monitor.inputs.files import headings
from monitor.inputs.files.headings import Vocabulary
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


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


YES = _set("1 true yes ja wahr oui vrai si sí sim verdadero verdadeiro vero tak да истина 是")
NO = _set("0 false no nein falsch non faux não nao falso nee nie нет ложь 否")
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

# A lone m may be metres, minutes or months.
_UNIT_WORDS = {
    "s": "s sec secs seconds sek sekunden secondes segundos secondi sekundy сек секунды 秒",
    "m": "min mins minutes minuten minutos minuti minuty мин минуты 分钟",
    "h": "h hr hrs hour hours std stunden heures horas ore uren godziny timmar ч часы часов 小时",
    "d": "d day days tage tagen jours días dias giorni dagen dni dagar дни дней сутки 天 日数",
    "w": "wk wks weeks wochen semaines semanas settimane weken tygodnie недели недель",
    "y": "y yr yrs years jahre jahren ans années años anos anni jaren lata годы лет 年数",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_COMPOUND = re.compile(r"(?:betriebs|lauf|einsatz|bedrijfs|draai)(\w+)")
_MULTIPLE = re.compile(r"\d|/|\b(k|x|per|pro|par|por|kilo|thousands?|hundreds?|tsd|mil|mille)\b")
_TIME_WORDS = _set(
    """time times life lifetime age duration ttf runtime zeit laufzeit lebensdauer alter dauer
    temps durée âge tiempo duración edad vida tempo duração idade durata età tijd levensduur czas
    время наработка 时间 寿命 時間"""
)
_OTHER_SCALES = re.compile(
    r"\b((kilo|mega)?(cycles|hours)|months|miles|mileage|km|zyklen|ciclos)\b"
)
_FILLERS = _set("bound limit endpoint interval inspection of in t")

BOUNDS = (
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
ENDS = (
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

_CENSORING = Vocabulary(
    "cens rcens censor* censur* zensi* zensur* cenzur* suspen* surviv* цензур* приостан* *删失* "
    "*截尾* *打ち切* *打切*"
)
_FLAG = Vocabulary(
    "status state event events fail failed failure failures dead death died delta outcome observed "
    "zustand ausfall ausgefallen ereignis état statut événement défaillance panne estado evento "
    "falla fallo falha falhou stato guasto stan awaria статус состояние отказ событие "
    "*状态* *状態* 故障 失效"
)
_COUNT = Vocabulary(
    "freq* weight weights wt stück stückzahl effectif* частота кол 频数 個数 度数 台数"
)
_COUNT_PHRASE = re.compile(
    r"(n|num|number|units|items|failures|suspensions)|(number|no|num|n) (of|in) .*"
)
_ASSET = Vocabulary("id unit system engine serial sn aircraft tag")


def is_censoring_heading(heading: str) -> bool:
    """Under such a heading, a yes is no failure."""
    return _CENSORING.occurs_in(heading)


def is_flag_heading(heading: str) -> bool:
    return _FLAG.occurs_in(heading) and not headings.MODE.occurs_in(heading)


def is_count_heading(heading: str) -> bool:
    is_phrase = _COUNT_PHRASE.fullmatch(heading_words(heading))
    return bool(is_phrase) or headings.COUNT.occurs_in(heading) or _COUNT.occurs_in(heading)


def is_asset_heading(heading: str) -> bool:
    return headings.ASSET.occurs_in(heading) or _ASSET.occurs_in(heading)


def is_date_heading(heading: str) -> bool:
    return headings.DATE.occurs_in(heading) or headings.YEAR.makes_up(heading)


def heading_words(heading: str) -> str:
    """The heading as lower-case words with spaces between, so that `TimeToFail_h` has four."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return " ".join(re.findall(r"[^\W_]+", folded(spaced)))


def heading_unit(heading: str) -> str | None:
    """The unit of time in "Time (h)", "age_days" or "Stunden". "Hours x 1000" has none."""
    words = heading_words(heading)
    if _MULTIPLE.search(words) or "/" in heading:
        return None
    *others, last = _COMPOUND.sub(r"\1", words).split() or [""]
    # A letter is a unit only at the end of a name for time: "F or S" has none.
    is_of_time = bool(others) and (heading.endswith((")", "]")) or others[-1] in _TIME_WORDS)
    named = [word for word in (*others, last) if len(word) > 1 or not word.isascii()]
    units = {
        _UNITS[word] for word in named + [last] * (is_of_time or last == "h") if word in _UNITS
    }
    return units.pop() if len(units) == 1 else None


def is_time_heading(heading: str) -> bool:
    words = heading_words(heading)
    is_named = not _TIME_WORDS.isdisjoint(words.split())
    return is_named or bool(heading_unit(heading) or _OTHER_SCALES.search(words))


def bound_name(heading: str) -> str:
    """What is left of "Lower bound (h)" or "start_time" to compare with `BOUNDS` and `ENDS`."""
    words = _OTHER_SCALES.sub("", heading_words(heading)).split()
    return " ".join(w for w in words if not (w in _FILLERS or w in _TIME_WORDS or w in _UNITS))


def flag_text(cell: Cell) -> str:
    """A flag for comparing: 1.0 is 1, and "Right-censored" is "right"."""
    text = folded(cell_text(cell))
    if number := re.fullmatch(r"(-?\d+)[.,]0*", text):
        return number[1]
    return re.sub(r"^(left|right|interval)[ -]?censor(ed|ing)?$", r"\1", text)
