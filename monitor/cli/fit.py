"""relmon fit."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from monitor.cli.output import note, print_json, print_lines
from monitor.cli.reports import tracked
from monitor.cli.tables import layout
from monitor.config import load_config
from monitor.errors import InputError, quoted, suggestion
from monitor.fitting import FitError
from monitor.fitting.estimators import Knots, estimator
from monitor.fitting.history import Trend, trend_beyond, trend_within_records
from monitor.fitting.lives import Lives
from monitor.fitting.ranking import Ranking, rank, ranked
from monitor.fitting.study import study
from monitor.inputs.files.life_table import LifeColumns, read_life_table
from monitor.laws import FAMILIES, Law, SplineExponential
from monitor.render.reports.fit import FitReport, fit_document, fit_lines, test_block
from monitor.times import SECOND, UNIT_SECONDS

_LAWS_TESTED = 3


class _Subject(NamedTuple):
    name: str
    lives: Lives
    unit: str | None
    find_trend: Callable[[Law], Trend | None] | None


def fit(arguments: Namespace) -> None:
    subject = _subject(arguments)
    lives, unit = subject.lives, subject.unit
    if lives.exposure and not lives.failures:
        bound = lives.rate_bound() * (UNIT_SECONDS[unit] if unit else 1)
        rate = f"{bound:.4g}/{unit}" if unit else f"{bound:.4g}"
        raise InputError(
            f"{subject.name}: no failures, so no fit; the rate is below {rate} with 95% confidence"
        )
    searches = any(name.startswith("spline") for name in arguments.law or FAMILIES)
    if searches and not arguments.knot and arguments.method == "likelihood":
        lives = lives.unrounded()
    try:
        ranking = _ranking(arguments, lives, unit)
    except ValueError as error:
        raise InputError(f"{subject.name}: {error}") from None
    studies = [
        study(entry, lives, subject.find_trend, test=number < _LAWS_TESTED)
        for number, entry in enumerate(ranking.best_first)
    ]
    report = FitReport(subject.name, round(lives.counts.sum()), unit, studies, ranking.refused)
    if arguments.plot:
        from monitor.render.plots.canvas import save
        from monitor.render.plots.fit import fit_figure

        save(fit_figure(report, lives), arguments.plot)
    if arguments.test_block:
        if unit is None:
            raise InputError("--test-block: needs the unit of the file's times; give --unit")
        print_lines(test_block(subject.name, studies[0].law, unit))
        for warning in studies[0].warnings:
            note(f"warning: {warning}")
    elif arguments.json:
        print_json(fit_document(report))
    else:
        print_lines(fit_lines(report))


def _subject(arguments: Namespace) -> _Subject:
    path = Path(arguments.subject)
    if not path.is_file():
        if path.suffix and not arguments.config.exists():
            raise InputError(f"{path}: no such file")
        config = load_config(arguments.config)
        group = config.group(arguments.subject)
        plant, time = tracked(config, arguments.at, keep_lives=arguments.subject)
        watched, renews = plant.groups[arguments.subject].watched(time), group.repair == "renewal"
        spans = watched.spans()
        find_trend = partial(trend_beyond, spans=spans, unit=SECOND) if renews else None
        lives = watched.lives(spans, renews=renews)
        return _Subject(arguments.subject, lives, arguments.unit or "h", find_trend)
    named = LifeColumns(*(getattr(arguments, name) for name in LifeColumns.__slots__))
    table = read_life_table(path, layout(arguments), named)
    note(f"{path}: {table.reading}")
    unit, lives = arguments.unit or table.unit, table.lives
    scale = UNIT_SECONDS[unit] if unit else 1
    scaled = Lives(lives.times * scale, lives.failed, lives.entry * scale, lives.counts)
    scaled.warnings = lives.warnings
    within = None
    if table.spans and named.repair == "renewal":
        within = partial(trend_within_records, spans=table.spans, unit=1 / scale)
    return _Subject(path.name.partition(".")[0], scaled, unit, within)


def _ranking(arguments: Namespace, lives: Lives, unit: str | None) -> Ranking:
    families = arguments.law or list(FAMILIES)
    if arguments.test_block:
        if arguments.law not in (None, [SplineExponential.name]):
            raise InputError("--test-block: fits a spline-exponential law; remove --law")
        families = [SplineExponential.name]
    for family in families:
        if family not in FAMILIES:
            raise InputError(f"--law: unknown law {quoted(family)}; {suggestion(family, FAMILIES)}")
    knots: Knots = arguments.knots
    if arguments.knot:
        knots = sorted(age * (UNIT_SECONDS[unit] if unit else 1) for age in arguments.knot)
    if knots is None and arguments.method == "likelihood":
        ranking = rank(lives, families)
        if not ranking.best_first:
            raise FitError(ranking.refused[families[0]])
        return ranking
    if len(families) > 1:
        raise InputError("--knots, --knot and --method need one --law")
    lives.require_failures()
    estimate = estimator(families[0], knots, arguments.method)
    return Ranking([ranked(estimate(lives), estimate, lives)], {})
