"""The report of `relmon compare`, as text and as JSON."""

import math
import textwrap
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo

from monitor.analyses.law_documents import Document
from monitor.planning.compare import Comparison, Difference, Side
from monitor.render.json import use_fields
from monitor.render.text import columns
from monitor.sequential.comparison import RatioBand
from monitor.times import SECOND, Instant, format_duration, format_instant
from monitor.usage import Usage
from monitor.words import rounded

_WIDTH = 100


def comparison_lines(comparison: Comparison, zone: tzinfo) -> Iterator[str]:
    yield from _wrapped(_sentence(comparison, zone))
    yield ""
    heading = "", "from", "to", "failures", comparison.usage.noun, "MTBF"
    yield from columns(
        [heading, *(_row(side, comparison.usage, zone) for side in comparison.sides)]
    )
    yield ""
    for note in _notes(comparison):
        yield from _wrapped(note)


def comparison_document(comparison: Comparison, zone: tzinfo) -> Document:
    ratio, split = comparison.ratio, comparison.split
    edges = {"estimate": ratio.estimate, "lower": ratio.lower, "upper": ratio.upper}
    return {
        "time": format_instant(comparison.until),
        "split": None if split is None else format_instant(split),
        "finding": comparison.finding.value,
        "sentence": _sentence(comparison, zone),
        "rate_ratio": {key: edge if math.isfinite(edge) else None for key, edge in edges.items()},
        "confidence": comparison.confidence,
        "log_evidence": ratio.log_evidence,
        "widening": comparison.widening or 1.0,
        "screening": comparison.is_screening,
        "sides": [_side_document(side, comparison.usage) for side in comparison.sides],
        "notes": list(_notes(comparison)),
    }


def _side_document(side: Side, usage: Usage) -> Document:
    start, end = map(format_instant, side.risk.period)
    return {
        "group": side.group,
        "period": side.period,
        "start": start,
        "end": end,
        "failures": len(side.risk.failures),
        **use_fields("exposure_seconds", side.risk.exposure, usage),
    }


def _sentence(comparison: Comparison, zone: tzinfo) -> str:
    """The answer, with whatever must not be read apart from it."""
    group, other, finding = comparison.group, comparison.other, comparison.finding
    often = "more often" if finding is Difference.WORSE else "less often"
    measure = _factor(comparison.ratio)
    if comparison.split is None:
        question = f"a difference between {group} and {other}"
        answer = f"{group} fails {often} than {other}"
        subject, measure = (
            f"{group} fails ",
            measure and f"{measure} for the same {comparison.usage.noun}",
        )
    else:
        date = _local(comparison.split, zone).removesuffix(" 00:00")
        against = "" if other is None else f", measured against {other}"
        question = f"a change in {group} since {date}{against}"
        answer = f"Since {date}, {group} fails {often} than before{against}"
        subject = "it now fails "
    if finding is not Difference.OPEN:
        sentence = f"{answer}: {measure}."
    elif measure:
        sentence = f"The records neither show nor rule out {question}: {subject}{measure}."
    else:
        sentence = f"There are too few failures to show or rule out {question}."
    if comparison.is_screening:
        sentence += " This is only a screening, since the failures come in bursts."
    if comparison.split is not None and other is None:
        sentence += " Without a control group, this cannot tell a fix from drift."
    if comparison.doubts:
        sentence += " The records may be incomplete; see the warning."
    return sentence


def _factor(ratio: RatioBand) -> str | None:
    """The ratio with its band, or None if the band has no edge yet."""
    estimate, lower, upper, _ = ratio
    if lower == 0 and upper == math.inf:
        return None
    band = f"{_number(lower)} to {_number(upper)}"
    if lower == 0 or upper == math.inf:
        band = f"at least {_number(lower)}" if lower else f"at most {_number(upper)}"
    if 0 < estimate < math.inf:
        return f"{_number(estimate)} times as often ({band})"
    return f"{band} times as often"


def _number(ratio: float) -> str:
    return rounded(ratio, 3 if 0.95 < ratio < 2 else 2)


def _notes(comparison: Comparison) -> Iterator[str]:
    confidence = f"{comparison.confidence * 100:g}%"
    if comparison.widening is None:
        yield (
            f"The band has {confidence} confidence, however often you look, if failures are "
            'independent. With bursts = "ignore", that is not checked.'
        )
    elif comparison.is_screening:
        yield (
            f"For the bursts, the evidence was divided by {rounded(comparison.widening, 2)}. Even "
            f"so, the band can be less sure than its stated {confidence}."
        )
    else:
        yield (
            f"The band has {confidence} confidence, however often you look, if failures are "
            "independent. No bursts have shown so far, though a short history can hide them."
        )
    if comparison.other is not None:
        yield "Only time in which both groups were watched and running counts."
    elif comparison.split is not None:
        yield (
            "Season, load or the way of reporting may have changed too. Name a group that was left "
            "alone with --control."
        )
    if comparison.delay:
        yield f"The last {format_duration(comparison.delay)} are left out, for `reporting_delay`."
    yield from (f"Warning: {doubt}" for doubt in comparison.doubts)


def _row(side: Side, usage: Usage, zone: tzinfo) -> tuple[str, ...]:
    failures, exposure = len(side.risk.failures), side.risk.exposure
    return (
        f"{side.group}, {side.period}" if side.period else side.group,
        *(_local(edge, zone) for edge in side.risk.period),
        str(failures),
        usage.amount(exposure),
        usage.amount(exposure / failures) if failures else "-",
    )


def _local(instant: Instant, zone: tzinfo) -> str:
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(instant / SECOND))
    return f"{moment.astimezone(zone):%Y-%m-%d %H:%M}"


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
