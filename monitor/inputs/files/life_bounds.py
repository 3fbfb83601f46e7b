"""Lives that are known only to have ended between two inspections."""

from typing import NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.inputs.files.life_rows import LifeRows
from monitor.inputs.files.life_words import BOUNDS, ENDS, LifeEnd, bound_name
from monitor.laws import Floats


class LifeAges(NamedTuple):
    """Each row's columns for `Lives`."""

    times: Floats
    failed: np.ndarray
    lower: Floats | None


def take_bounds(rows: LifeRows) -> None:
    """Gives `lower` and `upper` to a pair of columns whose headings belong together."""
    roles = rows.roles
    names = {n: bound_name(rows.name(n)) for n in (*rows.free(), *roles.values())}
    lowers, uppers = ([roles[r]] if r in roles else rows.free() for r in ("lower", "upper"))
    pairs = [
        (lower, upper)
        for lower in lowers
        for upper in uppers
        if (names[lower], names[upper]) in (*BOUNDS, *ENDS)
        and (rows.is_numeric(lower) or rows.is_numeric(upper))
    ]
    if len(pairs) == 1:
        roles["lower"], roles["upper"] = pairs[0]
    elif pairs or ("lower" in roles) != ("upper" in roles):
        raise InputError(f"{rows.sheet.place}: give both --lower COL and --upper COL")


def ages_at_times(rows: LifeRows, outcomes: np.ndarray | None) -> LifeAges:
    """From one column of times. A row flagged as left-censored failed before its time."""
    times = rows.numbers("time")
    if outcomes is None:
        return LifeAges(times, np.ones(len(times), bool), None)
    rows.refuse(
        outcomes == LifeEnd.INTERVAL, "an interval needs two ages; give --lower and --upper"
    )
    is_left = outcomes == LifeEnd.LEFT
    lower = np.where(is_left, 0, times) if is_left.any() else None
    return LifeAges(times, outcomes != LifeEnd.RUNNING, lower)


def ages_within_bounds(rows: LifeRows, outcomes: np.ndarray | None, *, is_named: bool) -> LifeAges:
    """From two columns of bounds, with which any flags must agree.

    `is_named` says that the user chose the columns, and not their headings.
    """
    lower, upper = rows.numbers("lower"), rows.numbers("upper")
    is_open = np.isnan(upper)
    rows.refuse(is_open & np.isnan(lower), "has neither a lower nor an upper bound")
    lower = np.nan_to_num(lower)
    rows.refuse(lower > upper, "the lower bound is above the upper")
    times = np.where(is_open, lower, upper)
    if outcomes is None:
        return LifeAges(times, ~is_open, lower)
    failed, is_left = outcomes != LifeEnd.RUNNING, outcomes == LifeEnd.LEFT
    is_inspected = is_open.any() or is_left.any() or (outcomes == LifeEnd.INTERVAL).any()
    has_one_age = (lower == times)[~failed]
    if not (is_named or is_inspected or (has_one_age.size and has_one_age.all())):
        _refuse_watched_ages(rows)
    is_between = (lower > 0) & (lower < times)
    rows.refuse(
        is_between & ~failed,
        "did not fail, but has two ages; leave the upper one empty, or give --entry and --time "
        "if they are the ages between which it was watched",
    )
    rows.refuse(is_between & is_left, "is left-censored, but has two ages")
    rows.refuse(is_open & failed & ~is_left, "is a failure, but has no upper bound")
    return LifeAges(times, failed, np.where(is_left, 0, lower))


def _refuse_watched_ages(rows: LifeRows) -> None:
    """A start, an end and a flag are also how survival software writes late entries."""
    columns = rows.roles["lower"], rows.roles["upper"]
    if tuple(bound_name(rows.name(column)) for column in columns) in ENDS:
        first, last = map(rows.argument, columns)
        raise InputError(
            f"{rows.sheet.place}: give --entry {first} --time {last} if each life was watched "
            f"between these ages, or --lower {first} --upper {last} if it failed between them"
        )
