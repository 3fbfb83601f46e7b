"""Laws and their fits, as JSON and in words."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from monitor.analyses.law_documents import Document, law_document, study_document
from monitor.config.laws import law_text
from monitor.fitting.study import Study
from monitor.laws import Exponential, Law, SplineExponential
from monitor.laws.law import parameters
from monitor.render.text import columns
from monitor.times import UNIT_SECONDS
from monitor.words import counted


@dataclass(frozen=True, slots=True)
class FitReport:
    """The laws fitted to one set of lives, best first, and why the others have no fit."""

    subject: str
    lives: int
    unit: str | None
    """To show times in. If there is one, the laws are in seconds."""
    best_first: Sequence[Study]
    refused: Mapping[str, str]

    @property
    def scale(self) -> float:
        return UNIT_SECONDS[self.unit] if self.unit else 1


def fit_document(report: FitReport) -> Document:
    return {
        "lives": report.lives,
        "failures": report.best_first[0].failures,
        "unit": "seconds" if report.unit else None,
        "ranking": [
            law_document(found.law) | study_document(found) | {"warnings": list(found.warnings)}
            for found in report.best_first
        ],
        "refused": dict(report.refused),
    }


def fit_lines(report: FitReport) -> Iterator[str]:
    best = report.best_first[0]
    unit = f", times in {report.unit}" if report.unit else ""
    yield f"{report.subject}: {counted(best.failures, 'failure')} in {report.lives} lives{unit}"
    yield ""
    header = "law", "penalty above best", "Kolmogorov p", "Pearson p", "mean"
    yield from columns([header, *(_ranking_row(found, report) for found in report.best_first)])
    yield from (f"  {family}: {reason}" for family, reason in report.refused.items())
    yield ""
    yield f"Best: {best.law.name}"
    yield from columns(
        [("parameter", "estimate", "95% from", "to"), *_parameter_rows(best, report)]
    )
    if report.unit:
        yield f"  law = {law_text(best.law.rescaled(1 / report.scale), report.unit)}"
    yield from (f"  warning: {warning}" for warning in best.warnings)


def _ranking_row(found: Study, report: FitReport) -> tuple[str, ...]:
    p_values = [f"{test.p_value:.3f}" for test in found.goodness or ()] or ["-", "-"]
    behind = found.criterion - report.best_first[0].criterion
    return found.law.name, f"{behind:.1f}", *p_values, f"{found.law.mean() / report.scale:.5g}"


def _parameter_rows(found: Study, report: FitReport) -> Iterator[tuple[str, ...]]:
    for name, unit, value in parameters(found.law):
        figures = [value, *found.intervals.get(name, ())]
        texts = [f"{unit.scaled(figure, 1 / report.scale):.6g}" for figure in figures]
        yield name, *texts, *["-"] * (3 - len(texts))


def test_block(group: str, law: Law, unit: str) -> Iterator[str]:
    """For a law in seconds."""
    law = law.rescaled(1 / UNIT_SECONDS[unit])
    if isinstance(law, SplineExponential) and not law.knots:
        law = Exponential(law.rates[0])
    yield f"[groups.{_toml_key(group)}.test]"
    yield "# h0 is fitted to history. Set `since` after that history, or it is tested on itself."
    yield f"h0 = {law_text(law, unit)}"
    yield "h1 = { ratio = 2 }"
    yield "alpha = 0.05"
    yield "beta = 0.10"


def _toml_key(name: str) -> str:
    """Printable, so that printing does not escape it again, in a way that TOML lacks."""
    if re.fullmatch(r"[\w-]+", name, re.ASCII):
        return name
    return f'"{"".join(map(_toml_character, name))}"'


def _toml_character(character: str) -> str:
    if character in '"\\':
        return f"\\{character}"
    if character.isprintable():
        return character
    return f"\\u{code:04X}" if (code := ord(character)) <= 0xFFFF else f"\\U{code:08X}"
