"""Each asset's share of its group's rate under h0, summed over the group's failures.

Shares are rounded up to whole multiples of `SHARE_UNIT`. So their sums do not depend on where the
blocks are cut, and the rounding never adds to the evidence against an asset.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.analyses.rates import knots_of
from monitor.analyses.steps import Steps
from monitor.config import GroupConfig
from monitor.history.columns import Integers
from monitor.history.spans import AssetSpans, AssetState
from monitor.laws import Floats
from monitor.times import Instant

SHARE_UNIT = np.float64(2.0**-36)
_MOST_CELLS = 2**20
"""A smooth law has hundreds of segments, so they are taken in batches to bound the memory."""


class SharedFailures(NamedTuple):
    """A block's watched failures at which two assets or more could have failed, in their order."""

    span: Integers
    """The closed span of the block that ends in each."""
    time: Integers
    hazard: Floats
    """The failures a second that h0 expected of all those assets."""


def shared_failures(
    parts: Iterable[Steps], closed: AssetSpans, counting_from: Instant, config: GroupConfig
) -> SharedFailures:
    """Failures of one instant all find the assets as they were before it.

    Otherwise, when several assets go down together, the one that is listed last would have no
    peers, and the first would take the blame.
    """
    assert config.design
    found, first = [], 0
    for steps in parts:
        rates = steps.rates
        rows = np.flatnonzero(steps.fails[rates.row_steps])
        before = rates.time.searchsorted(closed.end[first + rows])
        found.append((first + rows, rates.hazard[before], rates.exposed[before]))
        first += len(rates.row_steps)
    rows, hazard, exposed = map(np.concatenate, zip(*found, strict=True))
    # The asset that failed was at risk, even if its stop was reported first or it failed to start.
    is_stopped = closed.state[rows] != AssetState.RUNNING.value
    own_rate = np.array(config.design.hypotheses.h0)[
        knots_of(config).searchsorted(closed.age[rows])
    ]
    use_rate = closed.use_rate[rows]
    time, hazard = closed.end[rows], hazard + own_rate * use_rate * is_stopped
    # An asset whose meter stood still has no share, so its failure would prove too much.
    is_shared = (exposed + is_stopped > 1) & (time > counting_from) & (use_rate > 0)
    return SharedFailures(rows[is_shared], time[is_shared], hazard[is_shared])


def shares_in(
    spans: AssetSpans, failures: SharedFailures, config: GroupConfig
) -> tuple[Integers, Integers]:
    """For one asset in each span: at how many failures it was at risk, and its summed shares.

    The spans begin with the block's closed ones.
    """
    assert config.design
    time, knots = failures.time, knots_of(config)
    is_exposed = (spans.state == AssetState.RUNNING.value) & (spans.blind == 0)
    is_exposed &= spans.use_rate > 0
    first = time.searchsorted(np.maximum(spans.start, spans.repeats_until), "right")
    end = np.maximum(time.searchsorted(spans.end, "right") * is_exposed, first)
    stopped = np.flatnonzero(spans.state[failures.span] != AssetState.RUNNING.value)
    first[failures.span[stopped]], end[failures.span[stopped]] = stopped, stopped + 1

    shares, rows = np.zeros(len(spans), np.int64), np.flatnonzero(end > first)
    if config.meter:
        shares[rows] = _shares_by_use(spans[rows], first[rows], end[rows], failures, config)
        return end - first, shares
    ages, starts, runs = spans.age[rows], spans.start[rows], is_exposed[rows]
    youngest, oldest = (
        knots.searchsorted(ages + (time[failure] - starts) * runs)
        for failure in (first[rows], end[rows] - 1)
    )
    rates = np.array(config.design.hypotheses.h0)
    batch = max(_MOST_CELLS // max(len(time), int((oldest > youngest).sum()), 1), 1)
    for low in range(youngest.min(initial=len(rates)), oldest.max(initial=-1) + 1, batch):
        sums = _running_shares(rates[low : low + batch], failures.hazard)
        owner, segment = _ranges(np.maximum(youngest, low), np.minimum(oldest + 1, low + batch))
        born, span = (starts - ages)[owner], rows[owner]
        entered, left = first[span], end[span]
        later, earlier = segment > youngest[owner], segment < oldest[owner]
        entered[later] = time.searchsorted(born[later] + knots[segment[later] - 1], "right")
        left[earlier] = time.searchsorted(born[earlier] + knots[segment[earlier]], "right")
        np.add.at(shares, span, sums[segment - low, left] - sums[segment - low, entered])
    return end - first, shares


def _shares_by_use(
    spans: AssetSpans, first: Integers, end: Integers, failures: SharedFailures, config: GroupConfig
) -> Integers:
    """Each span has a rate of its own, so each is taken with each of its failures."""
    assert config.design
    shares, h0 = np.zeros(len(spans), np.int64), np.array(config.design.hypotheses.h0)
    pairs = np.cumsum(end - first)
    cuts = pairs.searchsorted(np.arange(0, pairs.max(initial=0), _MOST_CELLS // 8))
    for low, high in pairwise([*cuts.tolist(), len(spans)]):
        owner, failure = _ranges(first[low:high], end[low:high])
        own = spans[low + owner]
        rates = (
            h0[knots_of(config).searchsorted(own.ages_at(failures.time[failure]))] * own.use_rate
        )
        each = np.ceil(rates / np.maximum(failures.hazard[failure], rates) / SHARE_UNIT)
        np.add.at(shares, low + owner, each.astype(np.int64))
    return shares


def _running_shares(rates: Floats, hazard: Floats) -> Integers:
    """For an asset at each rate, the sum of its shares before each failure, and after all."""
    shares = np.ceil(rates[:, None] / np.maximum(hazard, rates[:, None]) / SHARE_UNIT)
    sums = np.zeros((len(rates), len(hazard) + 1), np.int64)
    np.cumsum(shares.astype(np.int64), axis=1, out=sums[:, 1:])
    return sums


def _ranges(starts: Integers, ends: Integers) -> tuple[Integers, Integers]:
    """The numbers of all these ranges, one range after another, and whose each is."""
    counts = np.maximum(ends - starts, 0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (starts + counts - counts.cumsum())[owner]
