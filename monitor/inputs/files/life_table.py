"""A file of lives, for fitting."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.errors import InputError, quoted
from monitor.fitting.history import Spans
from monitor.fitting.lives import Lives
from monitor.inputs.files.life_bounds import (
    LifeAges,
    ages_at_times,
    ages_within_bounds,
    take_bounds,
)
from monitor.inputs.files.life_doubts import check_not_tallied, unused_notes
from monitor.inputs.files.life_rows import LifeRows
from monitor.inputs.files.life_words import (
    OUTCOMES,
    heading_unit,
    is_asset_heading,
    is_censoring_heading,
    is_count_heading,
    is_date_heading,
    is_flag_heading,
    is_time_heading,
)
from monitor.inputs.files.spellings import as_typed
from monitor.laws import Floats
from monitor.tables import Layout, cell_text, read_sheets
from monitor.tables.filters import condition_parts

_ROLES = ("time", "lower", "upper", "failed", "entry", "count", "asset")
_PLAIN_TIMES = (
    *("time", "life", "lifetime", "age", "duration"),
    *("seconds", "minutes", "hours", "days", "weeks", "years"),
)
_MOST_FAILURES_IN_HISTORIES = 10_000_000


@dataclass(frozen=True, slots=True)
class LifeColumns:
    """What the user says of the columns and values of a table of lives."""

    time: str | None
    failed: str | None
    entry: str | None
    count: str | None
    asset: str | None
    where: Sequence[str]
    decimal: str | None
    repair: str | None
    """If set, each asset's rows are its history."""
    lower: str | None = None
    upper: str | None = None
    ignore: Sequence[str] = ()


class LifeTable(NamedTuple):
    """The lives in a table, their unit if its heading gives one, and how it was read."""

    lives: Lives
    spans: Spans | None
    unit: str | None
    reading: str
    notes: list[str]
    """On the rows and columns that were not used."""


def read_life_table(path: Path, layout: Layout, named: LifeColumns) -> LifeTable:
    if named.asset and not named.repair:
        raise InputError("--asset: needs --repair, which makes each asset's rows its history")
    if named.time and (named.lower or named.upper):
        raise InputError("--time: is not needed with --lower and --upper")
    wanted = list(filter(None, (named.time, named.lower, named.upper)))
    sheet, *others = read_sheets(path, layout, wanted)
    if others:
        raise InputError("--sheet: lives are fitted from one sheet at a time")
    rows = LifeRows(sheet, named.where, named.ignore, named.decimal)
    ages = _read_ages(rows, named)
    entries = rows.numbers("entry") if "entry" in rows.roles else None
    counts = rows.numbers("count") if "count" in rows.roles else None
    if entries is not None:
        rows.refuse(entries > ages.times, "the entry is above the time")
    if counts is not None:
        rows.refuse(counts != np.floor(counts), "the count is not a whole number")
    notes = unused_notes(rows, ages.times, ages.failed, is_history=bool(named.repair))
    notes = [*sheet.notes(), *(f"{sheet.place}: {text}" for text in notes)]
    spans = _histories(rows, ages, counts, named.repair) if named.repair else None
    try:
        lives = spans.lives() if spans else Lives(*ages[:2], entries, counts, ages.lower)
    except ValueError as error:
        raise InputError(f"{sheet.place}: {error}") from None
    return LifeTable(lives, spans, _unit(rows), _reading(rows), [*notes, *rows.notes])


def _read_ages(rows: LifeRows, named: LifeColumns) -> LifeAges:
    """Gives the columns their roles, and reads those that say when and how each life ended."""
    flag, is_equal, value = named.failed, True, None
    if flag and "=" in flag:
        flag, is_equal, value = condition_parts(flag, "--failed")
    for role in _ROLES:
        rows.take_named(role, flag if role == "failed" else getattr(named, role))
    check_not_tallied(rows)
    rows.take_obvious("failed", rows.headed("failed", "status", "event", "dead", "censored"))
    rows.take_obvious("entry", rows.headed("entry"))
    rows.take_obvious("count", rows.headed("count", "counts", "quantity"))
    is_named = bool(named.lower or named.upper)
    if not is_named:
        rows.take_obvious("time", rows.headed(*_PLAIN_TIMES))
    if "time" not in rows.roles:
        take_bounds(rows)
    has_bounds = "lower" in rows.roles
    if has_bounds:
        rows.take_obvious("failed", lambda column: _holds_outcomes(rows, column))
    else:
        _take_time(rows)
        if len(found := [n for n in rows.free() if _spells_out_censoring(rows, n)]) == 1:
            rows.roles.setdefault("failed", found[0])
    rows.close_roles()
    outcomes = rows.outcomes(value, is_equal=is_equal) if "failed" in rows.roles else None
    if has_bounds:
        return ages_within_bounds(rows, outcomes, is_named=is_named)
    return ages_at_times(rows, outcomes)


def _holds_outcomes(rows: LifeRows, column: int) -> bool:
    """Whether it says in words how each life ended, under a heading that agrees or is neutral."""
    heading, values = rows.name(column), set(rows.texts(column))
    is_headed = is_censoring_heading(heading) or is_flag_heading(heading)
    return values <= OUTCOMES.keys() and (is_headed or "interval" in values)


def _spells_out_censoring(rows: LifeRows, column: int) -> bool:
    """Whether it has words such as "Failed" and "Censored", which cannot be read two ways."""
    if not is_censoring_heading(rows.name(column)) or column in rows.filtered:
        return False
    return all(len(value) > 1 and value in OUTCOMES for value in set(rows.texts(column)))


def _take_time(rows: LifeRows) -> None:
    """The column of numbers with a heading for time, or else the only one that could be it."""

    def could_be_time(column: int) -> bool:
        heading = rows.sheet.columns[column]
        tests = is_censoring_heading, is_count_heading, is_asset_heading, is_date_heading
        is_other = any(test(heading) for test in tests)
        is_other |= set(rows.texts(column)) == {"0", "1"}
        return bool(heading) and column not in rows.filtered and not is_other

    rows.take_obvious("time", lambda n: is_time_heading(rows.heading(n)) and rows.is_numeric(n))
    if "time" in rows.roles:
        return
    found = list(filter(could_be_time, rows.free()))
    if len(found := list(filter(rows.is_numeric, found)) or found) != 1:
        has_dates = any(map(is_date_heading, rows.sheet.columns))
        raise InputError(
            f"{rows.sheet.place}: give --time, one of {', '.join(rows.sheet.columns)}"
            + "; it takes ages, and a log of dates is for `relmon import`" * has_dates
        )
    rows.roles["time"] = found[0]


def _unit(rows: LifeRows) -> str | None:
    """That of the headings of the ages, which must agree."""
    ages = [rows.roles[role] for role in ("time", "lower", "upper", "entry") if role in rows.roles]
    units = {unit: rows.name(n) for n in ages if (unit := heading_unit(rows.heading(n)))}
    if len(units) > 1:
        names = " and ".join(map(quoted, units.values()))
        raise InputError(f"{rows.sheet.place}: {names} are in different units; convert one")
    return next(iter(units), None)


def _reading(rows: LifeRows) -> str:
    roles = [f"{r} from {quoted(rows.name(rows.roles[r]))}" for r in _ROLES if r in rows.roles]
    reading = ", ".join(roles)
    if "lower" in rows.roles:
        return f"{reading}; each failure came between its bounds"
    return reading if "failed" in rows.roles else f"{reading}; every row is a failure"


def _histories(rows: LifeRows, ages: LifeAges, counts: Floats | None, repair: str) -> Spans:
    """A row's count is its number of failures, so the end of a record may have a count of zero."""
    if "entry" in rows.roles or ages.lower is not None:
        raise InputError("--repair: a history has exact times, and no entry column")
    times, failed, assets = ages.times, ages.failed, np.zeros(len(rows), np.int64)
    if "asset" in rows.roles:
        names = [as_typed(cell_text(cell)) for cell in rows.cells(rows.roles["asset"])]
        rows.refuse(np.array(names) == "", "names no asset")
        assets = np.unique(names, return_inverse=True)[1]
    if counts is None:
        return _spans(assets, times, failed, repair)
    rows.refuse(~failed & (counts > 1), "the end of a record is that of one asset, not of several")
    rows.refuse(counts.cumsum() > _MOST_FAILURES_IN_HISTORIES, "the counts are too large")
    each = np.repeat(np.arange(len(rows)), np.maximum(counts, 1).astype(int))
    return _spans(assets[each], times[each], (failed & (counts > 0))[each], repair)


def _spans(assets: np.ndarray, times: Floats, failed: np.ndarray, repair: str) -> Spans:
    """Under renewal the times are successive lives; under minimal repair, ages."""
    order = (
        np.lexsort((times, assets)) if repair == "minimal" else np.argsort(assets, kind="stable")
    )
    assets, times = assets[order], times[order]
    is_first = np.append(True, assets[1:] != assets[:-1])
    if repair == "minimal":
        start = np.where(is_first, 0, np.roll(times, 1))
        return Spans(assets, start, times, start, failed[order], np.ones_like(assets))
    elapsed = np.cumsum(times) - times
    start = elapsed - np.maximum.accumulate(np.where(is_first, elapsed, 0))
    return Spans(assets, start, start + times, 0 * times, failed[order], np.ones_like(assets))
