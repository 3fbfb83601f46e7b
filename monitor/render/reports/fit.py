"""Laws and their fits, as JSON and in words."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from monitor.analyses.law_documents import Document, law_document, study_document
from monitor.config.laws import law_text
from monitor.fitting import Fit
from monitor.fitting.contenders import AS_GOOD_WITHIN, as_good, disagreement, featured
from monitor.fitting.inspections import inspection_table
from monitor.fitting.lives import Lives
from monitor.fitting.ranking import Ranking
from monitor.fitting.study import Study
from monitor.laws import Exponential, Law, SplineExponential, Weibull
from monitor.laws.law import parameters
from monitor.render.text import columns
from monitor.toml_text import toml_key
from monitor.usage import Usage, seconds_in
from monitor.words import amount, counted, rounded, time_in_words

_KNOWN_AS = {Weibull.name: "the Weibull", Exponential.name: "the exponential"}


@dataclass(frozen=True, slots=True)
class FitReport:
    """The laws fitted to one set of lives, best first, and why the others have no fit."""

    subject: str
    lives: Lives
    unit: str | None
    """To show ages in. If there is one, the laws are in the seconds of `Usage`."""
    ranking: Ranking
    best_first: Sequence[Study]
    percents: Sequence[float]
    """The shares failed whose ages are shown: 10 for B10."""
    renews: bool

    @property
    def scale(self) -> float:
        return seconds_in(self.unit) if self.unit else 1

    @property
    def is_time(self) -> bool:
        return Usage(self.unit).is_time

    @property
    def size(self) -> int:
        return round(float(self.lives.counts.sum()))

    @property
    def interval_censored(self) -> int:
        return round(float(self.lives.brackets.counts.sum()))

    @property
    def main_percent(self) -> float:
        """The one that is explained and drawn."""
        return 10 if 10 in self.percents else self.percents[0]

    def age_in_words(self, age: float) -> str:
        number = rounded(age / self.scale)
        return time_in_words(number, self.unit) if self.unit else number


def fit_document(report: FitReport) -> Document:
    return {
        "lives": report.size,
        "failures": report.lives.failures,
        "interval_censored": report.interval_censored,
        "unit": "seconds" if report.unit and report.is_time else report.unit,
        "ranking": [
            law_document(found.law)
            | study_document(found)
            | {"quantiles": [_quantile_document(entry.fit, p / 100) for p in report.percents]}
            | {"warnings": list(found.warnings)}
            for found, entry in zip(report.best_first, report.ranking.best_first, strict=True)
        ],
        "as_good": [found.law.name for found in as_good(report.ranking)],
        "notes": list(_notes(report)),
        "refused": dict(report.ranking.refused),
    }


def _quantile_document(found: Fit, probability: float) -> Document:
    age, interval, extrapolated = found.quantile(probability)
    return {
        "probability": float(f"{probability:.14g}"),
        "age": age,
        "interval": interval and [end if end < math.inf else None for end in interval],
        "extrapolated": extrapolated,
    }


def fit_lines(report: FitReport) -> Iterator[str]:
    unit = f", {'times' if report.is_time else 'ages'} in {report.unit}" if report.unit else ""
    failures = counted(report.lives.failures, "failure")
    yield f"{report.subject}: {failures} in {report.size} lives{unit}"
    yield ""
    header = "law", "penalty above best", "Kolmogorov p", "Pearson p", "mean"
    yield from columns([header, *(_ranking_row(found, report) for found in report.best_first)])
    yield from (f"  {family}: {reason}" for family, reason in report.ranking.refused.items())
    if notes := list(_notes(report)):
        yield from ("", *notes)
    shown, equals = featured(report.ranking), as_good(report.ranking)
    for found in shown:
        heading = "As good" if found in equals else "As likely, with one more parameter"
        yield from ("", f"{'Best' if found is shown[0] else heading}: {found.law.name}")
        yield from _law_lines(found, report)
    yield ""
    yield from _legend(shown, report)


def _ranking_row(found: Study, report: FitReport) -> tuple[str, ...]:
    tests = found.goodness._asdict() if found.goodness else {}
    p_values = [f"{tests[n].p_value:.3f}" if n in tests else "-" for n in ("kolmogorov", "pearson")]
    behind = found.criterion - report.best_first[0].criterion
    return found.law.name, f"{behind:.1f}", *p_values, f"{found.law.mean() / report.scale:.5g}"


def _notes(report: FitReport) -> Iterator[str]:
    """What holds for the ranking as a whole."""
    names = [found.law.name for found in as_good(report.ranking)]
    if len(names) > 1:
        known = " and ".join(words for name, words in _KNOWN_AS.items() if name in names)
        yield (
            f"The data do not choose among the first {len(names)} laws, which are within "
            f"{AS_GOOD_WITHIN} of the best" + (f" and include {known}." if known else ".")
        )
    yield from disagreements(report)
    if report.lives.has_intervals:
        yield f"Failures that are known only to an interval of age: {report.interval_censored}."
        if any(found.goodness for found in report.best_first):
            yield "Pearson's test is of the inspections' counts; Kolmogorov's needs exact ages."
        elif inspection_table(report.lives) is None:
            yield "No fit is tested: that needs exact ages, or the same inspections for all units."
        else:
            yield "No fit is tested: there are too few failures or inspections."


def disagreements(report: FitReport) -> Iterator[str]:
    """Where the laws that are as good as the best give other ages."""
    for percent in report.percents:
        if apart := disagreement(report.ranking, percent / 100):
            low, high = (f"{report.age_in_words(age)} ({name})" for age, name in apart)
            yield f"They disagree about {b_life(percent)}: from {low} to {high}."


def _law_lines(found: Fit, report: FitReport) -> Iterator[str]:
    best = report.best_first[0]
    study = next(each for each in report.best_first if each.law.name == found.law.name)
    rows = [("parameter", "estimate", "95% from", "to"), *parameter_rows(study, report)]
    marks = [""] * len(rows)
    for percent in report.percents:
        age, interval, extrapolated = found.quantile(percent / 100)
        texts = [_age_text(figure / report.scale) for figure in (age, *(interval or ()))]
        rows.append((b_life(percent), *texts, *["-"] * (3 - len(texts))))
        marks.append("  outside the data" * extrapolated)
    yield from map(str.__add__, columns(rows), marks)
    if report.unit:
        yield f"  law = {law_text(found.law.rescaled(1 / report.scale), report.unit)}"
    repeated = () if study is best else best.warnings
    yield from (f"  warning: {warning}" for warning in study.warnings if warning not in repeated)


def b_life(percent: float) -> str:
    return f"B{percent:.12g}"


def _age_text(age: float) -> str:
    if age == math.inf:
        return "no bound"
    return amount(age, 4) if age < 1e9 else f"{age:.4g}"


def _legend(shown: Sequence[Fit], report: FitReport) -> Iterator[str]:
    percent, lives = report.main_percent, report.lives
    failed = "failed" if report.renews else "had a first failure"
    yield (
        f"{b_life(percent)} is the age by which {percent:.12g}% have {failed}. "
        "The intervals hold only if the law is right."
    )
    if any(found.quantile(p / 100).extrapolated for found in shown for p in report.percents):
        ages = lives.entry.min(), lives.times[lives.failed].min(), lives.times.max()
        entry, first, oldest = map(report.age_in_words, ages)
        late = f"no life was watched before {entry}, " if ages[0] else ""
        yield (
            f"Outside the data, the law is extrapolated: {late}the first failure came by {first}, "
            f"and the data end at {oldest}."
        )


def parameter_rows(
    found: Study, report: FitReport, write: Callable[[float], str] = "{:.6g}".format
) -> Iterator[tuple[str, ...]]:
    for name, unit, value in parameters(found.law):
        figures = [value, *found.intervals.get(name, ())]
        texts = [write(unit.scaled(figure, 1 / report.scale)) for figure in figures]
        yield name, *texts, *["-"] * (3 - len(texts))


def test_block(group: str, law: Law, unit: str) -> Iterator[str]:
    """For a law in seconds."""
    law = law.rescaled(1 / seconds_in(unit))
    if isinstance(law, SplineExponential) and not law.knots:
        law = Exponential(law.rates[0])
    yield f"[groups.{toml_key(group)}.test]"
    yield "# h0 is fitted to history. Set `since` after that history, or it is tested on itself."
    yield f"h0 = {law_text(law, unit)}"
    yield "h1 = { ratio = 2 }"
    yield "alpha = 0.05"
    yield "beta = 0.10"
