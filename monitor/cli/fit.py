"""relmon fit."""

import argparse
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from monitor.cli.options import (
    Command,
    Option,
    PlotOption,
    Positional,
    ReportOptions,
    Section,
    TimeUnit,
    whole_number,
)
from monitor.cli.output import note, print_json, print_lines, progress
from monitor.cli.tables import TableSection
from monitor.errors import InputError, quoted, suggestion

if TYPE_CHECKING:
    from monitor.cli.fit_subject import FitSubject
    from monitor.fitting.lives import Lives
    from monitor.fitting.ranking import Ranking
    from monitor.fitting.study import Study

_LAWS_TESTED = 3
_PERCENTILES = 1, 10, 50


def _percent(text: str) -> float:
    try:
        percent = float(text.removesuffix("%"))
    except ValueError:
        percent = math.nan
    if not 0 < percent / 100 < 1:
        raise argparse.ArgumentTypeError("must be above 0 and below 100, such as 10 for B10")
    return percent


@dataclass(frozen=True, kw_only=True)
class LifeColumnOptions:
    """The options that name the columns of a file of lives."""

    time: Annotated[str | None, Option("the age at failure, or when last seen", "COL")] = None
    failed: Annotated[str | None, Option("which rows are failures", "COL[=VALUE]")] = None
    lower: Annotated[str | None, Option("the age when last seen working", "COL")] = None
    upper: Annotated[str | None, Option("the age when found failed; empty if never", "COL")] = None
    entry: Annotated[str | None, Option("the age from which it was watched", "COL")] = None
    count: Annotated[str | None, Option("how many the row stands for", "COL")] = None
    asset: Annotated[str | None, Option("whose history the row is, with --repair", "COL")] = None
    repair: Annotated[
        Literal["renewal", "minimal"] | None,
        Option("the rows are histories: of successive lives, or of ages at each failure"),
    ] = None
    ignore: Annotated[tuple[str, ...], Option("a column that is to play no part", "COL")] = ()


@dataclass(frozen=True, kw_only=True)
class FitOptions(ReportOptions):
    """The options of `relmon fit`."""

    subject: Annotated[str, Positional("GROUP_OR_FILE")]
    law: Annotated[tuple[str, ...], Option("default: rank them all", "NAME")] = ()
    knots: Annotated[
        int | None, Option("how many to search for", "N", parse=whole_number, one_of="knots")
    ] = None
    knot: Annotated[tuple[float, ...], Option("a given one", "AGE", one_of="knots")] = ()
    method: Annotated[Literal["likelihood", "regression"], Option()] = "likelihood"
    percentile: Annotated[
        tuple[float, ...],
        Option("give the age by which P% have failed; default: 1, 10 and 50", "P", parse=_percent),
    ] = ()
    unit: Annotated[TimeUnit | None, Option("of a file's times, and of those shown")] = None
    at: Annotated[str | None, Option("take a group's log as complete up to this time", "TIME")] = (
        None
    )
    plot: PlotOption = None
    test_block: Annotated[bool, Option("print a test with the fit as h0")] = False
    columns: Annotated[LifeColumnOptions, Section("the columns of a file of lives")]
    table: TableSection


def fit(options: FitOptions) -> None:
    from monitor.render.reports.fit import FitReport, fit_document, fit_lines, test_block

    with progress("reading the lives") as show:
        subject = _subject(options)
        lives, unit = _lives_to_fit(options, subject), subject.unit
        show("fitting laws")
        try:
            ranking = _ranking(options, lives, unit)
        except ValueError as error:
            raise InputError(f"{subject.name}: {error}") from None
        studies = _studies(ranking, subject._replace(lives=lives), show)
    percents = sorted(set(options.percentile or _PERCENTILES))
    report = FitReport(subject.name, lives, unit, ranking, studies, percents, subject.renews)
    if options.plot:
        from monitor.render.plots.canvas import save
        from monitor.render.plots.fit import fit_figure

        save(fit_figure(report), options.plot)
    if options.test_block:
        if unit is None:
            raise InputError("--test-block: needs the unit of the file's times; give --unit")
        print_lines(test_block(subject.name, studies[0].law, unit))
        for warning in studies[0].warnings:
            note(f"warning: {warning}")
    elif options.json:
        print_json(fit_document(report))
    else:
        print_lines(fit_lines(report))


def _studies(
    ranking: "Ranking", subject: "FitSubject", show: Callable[[str], None]
) -> "list[Study]":
    """Best first. The best few are tested, and so is every law that is shown in full."""
    from monitor.cli.workers import in_parallel
    from monitor.fitting.contenders import featured
    from monitor.fitting.study import Study, study

    entries, shown = ranking.best_first, featured(ranking)
    tested = [n for n, entry in enumerate(entries) if n < _LAWS_TESTED or entry.fit in shown]

    def studied(number: int) -> Study:
        return study(
            entries[number],
            subject.lives,
            subject.find_trend,
            test=number in tested,
            exposure_noun=subject.exposure_noun,
        )

    studies = dict[int, Study]()
    show("testing the best fits")
    for number, found in zip(tested, in_parallel(studied, tested), strict=True):
        studies[number] = found
        show(f"{len(studies)} of {len(tested)} fits tested")
    return [studies.get(number) or studied(number) for number in range(len(entries))]


def _subject(options: FitOptions) -> "FitSubject":
    from monitor.cli.fit_subject import file_subject, group_subject
    from monitor.inputs.files.life_table import LifeColumns

    path = Path(options.subject)
    if not path.is_file():
        if path.suffix and not options.config.exists():
            raise InputError(f"{path}: no such file")
        return group_subject(options.subject, options.config, options.at, options.unit)
    table = options.table
    named = LifeColumns(**asdict(options.columns), where=table.where, decimal=table.decimal)
    return file_subject(path, table.layout(), named, options.unit)


def _lives_to_fit(options: FitOptions, subject: "FitSubject") -> "Lives":
    from monitor.laws import FAMILIES
    from monitor.usage import seconds_in

    lives, unit = subject.lives, subject.unit
    if lives.exposure and not lives.failures:
        bound = lives.rate_bound() * (seconds_in(unit) if unit else 1)
        rate = f"{bound:.4g}/{unit}" if unit else f"{bound:.4g}"
        raise InputError(
            f"{subject.name}: no failures, so no fit; the rate is below {rate} with 95% confidence"
        )
    searches = any(name.startswith("spline") for name in options.law or FAMILIES)
    if searches and not options.knot and options.method == "likelihood":
        return lives.unrounded()
    return lives


def _ranking(options: FitOptions, lives: "Lives", unit: str | None) -> "Ranking":
    from monitor.fitting import FitError
    from monitor.fitting.estimators import Knots, estimator
    from monitor.fitting.ranking import Ranking, rank, ranked
    from monitor.laws import FAMILIES, SplineExponential
    from monitor.usage import seconds_in

    families = list(options.law or FAMILIES)
    if options.test_block:
        if options.law not in ((), (SplineExponential.name,)):
            raise InputError("--test-block: fits a spline-exponential law; remove --law")
        families = [SplineExponential.name]
    for family in families:
        if family not in FAMILIES:
            raise InputError(f"--law: unknown law {quoted(family)}; {suggestion(family, FAMILIES)}")
    knots: Knots = options.knots
    if options.knot:
        knots = sorted(age * (seconds_in(unit) if unit else 1) for age in options.knot)
    if knots is None and options.method == "likelihood":
        ranking = rank(lives, families)
        if not ranking.best_first:
            raise FitError(ranking.refused[families[0]])
        return ranking
    if len(families) > 1:
        raise InputError("--knots, --knot and --method need one --law")
    lives.require_failures()
    estimate = estimator(families[0], knots, options.method)
    return Ranking([ranked(estimate(lives), estimate, lives)], {})


COMMAND = Command("fit", "fit and rank lifetime laws", FitOptions, fit)
