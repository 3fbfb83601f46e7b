"""A fleet's summed rates, which are constant between its events and its milestones.

A milestone is a moment at which time alone changes an asset's rate: its age passes a knot of the
hypotheses, or it stops merging failures. At one instant, milestones come after the events.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from monitor.config import GroupConfig
from monitor.history.columns import Integers, places_in
from monitor.history.spans import AssetSpans, use_in
from monitor.laws import Floats
from monitor.sequential.hypotheses import Hypotheses
from monitor.times import LATEST, SECOND, Instant

MOST_MILESTONES = 400_000
"""A smooth law has hundreds of knots, so a block is taken in parts to bound the memory."""
# A rate is summed as a whole multiple of 2^-200, in digits that cannot overflow. So the sum does
# not depend on the order in which assets came and went, nor on where the blocks are cut.
_BITS, _DIGIT_BITS = 200, 36
# The digits that hold a rate of use, or one of failures at that use.
_USE_SHIFTS = range(0, -4 * _DIGIT_BITS, -_DIGIT_BITS)


class Rates(NamedTuple):
    """Steps in order of time. The sums have a value before the first step, and one after each."""

    time: Integers
    row_steps: Integers
    """Which steps are the events, in their order."""
    exposed: Integers
    """Assets that are in use, are not blind themselves, and are not merging failures."""
    use: Integers | Floats
    """Their use in a unit of time. Without a meter, that is their number."""
    hazard: Floats
    """The failures a second that h0 expects of those."""
    slope: Floats
    """What a second without a failure adds to the log-likelihood ratio."""
    age: Floats | None
    """For a rule that follows age: that of the one asset less its `use` times the time, or where
    the fleet's oldest segment in use starts. Both are microseconds."""
    next_milestone: Instant
    """The first after the last step, or LATEST."""


class _Segments(NamedTuple):
    """The hypotheses as whole numbers."""

    knots: Integers
    hazard_digits: list[tuple[float, Integers]]
    slope_digits: list[tuple[float, Integers]]


class _Part(NamedTuple):
    """The arguments of `rates_between`, and the knots that each span has passed at either end."""

    spans: AssetSpans
    start: Instant
    end: Instant
    first_row: int
    rows: Integers
    first: Integers
    last: Integers


class _Changes(NamedTuple):
    """Assets that enter a segment at a step, or leave it if the number is negative."""

    step: Integers
    assets: Integers
    segment: Integers
    span: Integers


@lru_cache(maxsize=4096)
def _segments(pair: Hypotheses | None) -> _Segments:
    if pair is None:
        return _Segments(np.zeros(0, np.int64), [], [])
    knots = np.array([min(round(knot * SECOND), 2**62) for knot in pair.knots], np.int64)
    return _Segments(knots, _digits(pair.h0), _digits(pair.slopes))


def _digits(rates: tuple[float, ...]) -> list[tuple[float, Integers]]:
    """For each digit that is in use, its worth and its value in each segment."""
    wholes = [int(math.ldexp(rate, _BITS)) for rate in rates]
    signs = np.array([(whole > 0) - (whole < 0) for whole in wholes])
    lowest = min(((whole & -whole).bit_length() - 1 for whole in wholes if whole), default=0)
    return [
        (
            math.ldexp(1, shift - _BITS),
            signs * [abs(whole) >> shift & (1 << _DIGIT_BITS) - 1 for whole in wholes],
        )
        for shift in range(lowest, max(map(int.bit_length, wholes)), _DIGIT_BITS)
    ]


def _float_digits(rates: Floats) -> Iterator[tuple[float, Integers]]:
    """For each digit that is in use, its worth and its value in each rate."""
    for shift in _USE_SHIFTS:
        worth = math.ldexp(1, shift)
        if (digits := (rates / worth).astype(np.int64)).any():
            rates = rates - digits * worth
            yield worth, digits


def knots_of(config: GroupConfig) -> Integers:
    """The ages at which the rates change, in microseconds."""
    return _segments(config.design.hypotheses if config.design else None).knots


def rates_between(
    spans: AssetSpans,
    start: Instant,
    end: Instant,
    first_row: int,
    rows: Integers,
    config: GroupConfig,
) -> Iterator[Rates]:
    """After the instant `start` and up to `end`, in which the events came at the times `rows`."""
    segments = _segments(config.design.hypotheses if config.design else None)
    first, last = (_knots_passed(spans, segments.knots, time) for time in (start, end))
    if ((last - first) @ spans.is_running) > MOST_MILESTONES and end - start > 1:
        middle = (start + end) // 2
        half = int(rows.searchsorted(middle, "right"))
        yield from rates_between(spans, start, middle, first_row, rows[:half], config)
        yield from rates_between(spans, middle, end, first_row + half, rows[half:], config)
        return
    part = _Part(spans, start, end, first_row, rows, first, last)
    time, row_steps, changes = _changes(part, segments.knots)
    is_there = (spans.opened_by < first_row) & (spans.closed_by >= first_row)
    there = _in_view(spans) * (is_there & (spans.repeats_until <= start))
    by_segment = np.bincount(first, there, len(segments.knots) + 1).astype(np.int64)

    def summed(at_start: int | Integers, values: Integers) -> Integers:
        sums = np.zeros(len(time) + 1, np.int64)
        sums[0] = at_start
        np.add.at(sums[1:], changes.step, values)
        return sums.cumsum()

    def of_segments(values: Integers) -> Integers:
        return summed(by_segment @ values, changes.assets * values[changes.segment])

    def rate(digits: list[tuple[float, Integers]]) -> Floats:
        total = np.zeros(len(time) + 1)
        for worth, values in digits:
            total += worth * of_segments(values)
        return total

    def by_use(per_use: Sequence[float]) -> Floats:
        """Each asset adds the rate of its segment times its own rate of use."""
        total, rows = np.zeros(len(time) + 1), np.flatnonzero(there)
        rates = np.take(per_use, np.append(first[rows], changes.segment), mode="clip")
        for worth, digits in _float_digits(rates * spans.use_rate[np.append(rows, changes.span)]):
            at_start, later = digits[: len(rows)], digits[len(rows) :]
            total += worth * summed(there[rows] @ at_start, changes.assets * later)
        return total

    exposed = summed(by_segment.sum(), changes.assets)
    use = by_use([1.0]) if config.meter else exposed
    if config.meter and config.design:
        hazard, slope = by_use(config.design.hypotheses.h0), by_use(config.design.hypotheses.slopes)
    else:
        hazard, slope = rate(segments.hazard_digits), rate(segments.slope_digits)
    age = None
    if config.design and config.design.rule.follows_age:
        if config.is_one_asset:
            ages, starts = (
                summed(there @ column, changes.assets * column[changes.span])
                for column in (spans.age, spans.start)
            )
            age = (ages - starts * use).astype(float)
        else:
            age, each_segment = np.zeros(len(time) + 1), np.eye(len(by_segment), dtype=np.int64)
            for knot, is_segment in zip(segments.knots, each_segment[1:], strict=True):
                age[of_segments(is_segment) > 0] = knot
    following = _next_milestone(spans, end, segments.knots, last)
    yield Rates(time, row_steps, exposed, use, hazard, slope, age, following)


def _knots_passed(spans: AssetSpans, knots: Integers, time: Instant) -> Integers:
    """By each span up to and including this instant, were it running."""
    if not len(knots):
        return np.zeros(len(spans), np.intp)
    running = np.maximum(np.minimum(spans.end, time + 1) - spans.start, 0)
    return knots.searchsorted(spans.age + use_in(running, spans.use_rate))


def _next_milestone(spans: AssetSpans, time: Instant, knots: Integers, passed: Integers) -> Instant:
    """Of the spans that are open after `time`, which have `passed` so many knots."""
    is_open, until = spans.end > time, spans.repeats_until
    soonest: Instant = until.min(initial=LATEST, where=is_open & (until > time)).item()
    if len(knots):
        coming = spans.last_time_at(knots.take(passed, mode="clip"))
        has_knot = is_open & spans.is_running & (passed < len(knots))
        soonest = coming.min(initial=soonest, where=has_knot).item()
    return soonest


def _in_view(spans: AssetSpans) -> Integers:
    """How many assets each span exposes, once it is past merging."""
    return np.where(spans.is_in_use & (spans.blind == 0), spans.size, np.int64(0))


def _changes(part: _Part, knots: Integers) -> tuple[Integers, Integers, _Changes]:
    """The time of each step, which of them are the events, and what they all change."""
    spans, start, end, first_row, rows, first, last = part
    assets, until, next_row = _in_view(spans), spans.repeats_until, first_row + len(rows)
    opened = np.flatnonzero((spans.opened_by >= first_row) & (spans.opened_by < next_row))
    closed = np.flatnonzero((spans.closed_by >= first_row) & (spans.closed_by < next_row))
    opening_rows, closing_rows = (
        spans.opened_by[opened] - first_row,
        spans.closed_by[closed] - first_row,
    )

    # A span has a milestone for each knot that it passes, and one if it stops merging.
    passing = np.flatnonzero((last > first) & spans.is_running)
    counts = last[passing] - first[passing]
    passers = np.repeat(passing, counts)
    passed = np.arange(len(passers)) + np.repeat(first[passing] + counts - counts.cumsum(), counts)
    knot_times = spans.last_time_at(knots[passed], passers)
    is_merging = (until > start) & (spans.opened_by < first_row)
    is_merging[opened] = until[opened] >= rows[opening_rows]
    merging = np.flatnonzero(is_merging & (until <= end) & (until < spans.end))

    times = np.concatenate([rows, until[merging], knot_times])
    order = np.argsort(times, kind="stable")
    steps = places_in(order)
    row_steps, first_knot = steps[: len(rows)], len(rows) + len(merging)
    past_merging = assets[passers] * (until[passers] <= knot_times)
    merged_for = np.maximum(until[merging] - spans.start[merging], 0)
    ages_then = spans.age[merging] + use_in(merged_for, spans.use_rate[merging])
    kinds = [
        _Changes(
            row_steps[opening_rows], assets[opened] * ~is_merging[opened], first[opened], opened
        ),
        _Changes(
            row_steps[closing_rows],
            -assets[closed] * (until[closed] < spans.end[closed]),
            last[closed],
            closed,
        ),
        _Changes(
            steps[len(rows) : first_knot], assets[merging], knots.searchsorted(ages_then), merging
        ),
        _Changes(steps[first_knot:], -past_merging, passed, passers),
        _Changes(steps[first_knot:], past_merging, passed + 1, passers),
    ]
    return times[order], row_steps, _Changes(*map(np.concatenate, zip(*kinds, strict=True)))
