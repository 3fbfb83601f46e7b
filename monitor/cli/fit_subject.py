"""The lives that `relmon fit` works on: those of a group in the log, or those in a file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from monitor.cli.output import note
from monitor.errors import InputError
from monitor.fitting.history import Trend, trend_beyond, trend_within_records
from monitor.fitting.lives import Lives
from monitor.inputs.files.life_table import LifeColumns, read_life_table
from monitor.laws import Law
from monitor.tables import Layout
from monitor.times import SECOND
from monitor.usage import CALENDAR, seconds_in


class FitSubject(NamedTuple):
    """Lives to fit, under the name that the report gives them."""

    name: str
    lives: Lives
    unit: str | None
    """In which ages are shown. The lives are in the seconds of `Usage`, unless this is None."""
    find_trend: Callable[[Law], Trend | None] | None
    """Tests successive lives for a trend that a law does not explain. It needs their order."""
    renews: bool
    """If not, a unit fails many times in one life, and the law is that of its first failure."""
    exposure_noun: str = CALENDAR.noun


def group_subject(name: str, config_file: Path, at: str | None, unit: str | None) -> FitSubject:
    # Fitting a file needs neither a configuration nor a database.
    from monitor.analyses.exposure import Exposure
    from monitor.analyses.running_time import running_time
    from monitor.cli.replay import tracked
    from monitor.config import load_config

    config = load_config(config_file)
    renews, usage = config.group(name).repair == "renewal", config.group(name).usage
    if unit and not usage.is_time:
        raise InputError(f"--unit: {name} ages by a meter in {usage.unit}, not by time")
    unit = unit or usage.unit or "h"
    plant, time = tracked(config, at)
    watched = running_time(plant.result(name, Exposure, time), time)
    spans = watched.spans()
    find_trend = partial(trend_beyond, spans=spans, unit=SECOND) if renews else None
    return FitSubject(
        name, watched.lives(spans, renews=renews), unit, find_trend, renews, usage.noun
    )


def file_subject(path: Path, layout: Layout, named: LifeColumns, unit: str | None) -> FitSubject:
    table = read_life_table(path, layout, named)
    for text in (f"{path}: {table.reading}", *table.notes):
        note(text)
    unit, lives = unit or table.unit, table.lives
    scale = seconds_in(unit) if unit else 1
    scaled = Lives(
        lives.times * scale, lives.failed, lives.entry * scale, lives.counts, lives.lower * scale
    )
    scaled.warnings = lives.warnings
    within = None
    if table.spans and named.repair == "renewal":
        within = partial(trend_within_records, spans=table.spans, unit=1 / scale)
    return FitSubject(path.name.partition(".")[0], scaled, unit, within, named.repair != "minimal")
