"""How far failures come in bursts: the variance of their count over its mean, at many scales.

At the scale τ, each pair of failures a gap x apart adds 2 exp(-x / τ) - exp(-x / 2τ) to a sum. That
kernel is 1 at no gap and integrates to zero, so the ratio is near 1 for a Poisson process of any
rate, and a wrong h0 is not taken for bursts. The clock counts expected failures.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.laws import Floats

_DECAYS = 2.0 ** np.arange(-4, 13)[:, None]
SCALES = _DECAYS[:-1]
"""A column. Arrays by scale have a row for each, and a column for each failure."""
REACH = 8.0
"""The climb ends at a scale of so many times the dispersion, which is about a round's length."""
FEWEST_FAILURES, LEAST_EXCESS, STANDARD_ERRORS = 10, 0.25, 6
"""The gate needs so many failures, and a ratio that is above 1 by both of the others."""
_EARLIEST = 0.001
# Below this, exp adds nothing to a sum, and takes ten times as long.
_VANISHING = -60.0

# The sums are kept at these numbers of failures, at which the later half of a history may begin.
_MARKED = np.array([multiple * 2.0**power for power in range(4, 40) for multiple in (4, 5, 6, 7)])
_FEWEST_IN_HALF = 256
# The whole history may have (1 + this x the half's excess / its failures) times the dispersion of
# its later half. What it has beyond that comes from storms that have stopped.
_RECENT_ALLOWANCE = 1000.0
# About the half-width of a band, in standard deviations. It only chooses among parts.
_DEVIATIONS = 3.5
# Arrays by scale for so many failures stay in the processor's cache.
_FAILURES_AT_ONCE = 2048


class PairSums(NamedTuple):
    """The sums up to some failures. The last two are by scale."""

    failures: Floats
    clock: Floats
    pairs: Floats
    """Of the kernel, over all pairs."""
    edges: Floats
    """What the start and the end of the watch add to that sum for a steady rate, over 2τ."""

    def take(self, columns: NDArray[np.intp] | list[int]) -> "PairSums":
        return PairSums._make(each.take(columns, axis=-1) for each in self)

    def followed_by(self, later: "PairSums") -> "PairSums":
        return PairSums._make(
            np.concatenate(both, axis=-1) for both in zip(self, later, strict=True)
        )

    def ratios(self) -> Floats:
        """Variance over mean at each scale, from the start."""
        failures, clock, pairs, edges = self
        per_clock, faded = 2 * SCALES / clock, _faded_scales(clock)
        start = per_clock.copy()
        start[faded:] *= np.expm1(np.maximum(-1 / per_clock[faded:], _VANISHING))
        ratios: Floats = 1 + pairs * (2 / failures) - 2 * per_clock * edges
        ratios += (failures + 1) * start**2
        return ratios

    def ratios_since(self, earlier: "PairSums") -> Floats:
        failures, clock, pairs, edges = (a - b for a, b in zip(self, earlier, strict=True))
        ratios: Floats = (
            1 + 2 * pairs / failures - 4 * SCALES * edges / np.maximum(clock, _EARLIEST)
        )
        return ratios


class Dispersion(NamedTuple):
    """The estimator's state after some failures."""

    last: PairSums = PairSums(
        np.zeros(1), np.zeros(1), np.zeros_like(SCALES), np.zeros_like(SCALES)
    )
    log_decayed: Floats = np.full_like(_DECAYS, -np.inf)
    """The logarithm of the sum of exp(clock / τ) over the failures."""
    starts: Floats = np.zeros_like(SCALES)
    """The part of `edges` that comes from the start."""
    marks: PairSums = last.take([])
    is_bursty: bool = False
    """Whether the gate has opened: some scale has shown far more than chance explains."""
    factor: float = 1.0
    """The dispersion, or 1 until the gate opens."""

    @property
    def failures(self) -> int:
        return int(self.last.failures.item())

    @property
    def long_run_factor(self) -> float:
        """For the mean rate over all the history, to which old storms and slow spells both add.

        The kernel finds about half of what lasts as long as its scale, so the excess is doubled.
        """
        if not self.is_bursty:
            return 1.0
        is_measurable = self.last.clock / 8 >= SCALES
        return 2 * float(self.last.ratios().max(initial=self.factor, where=is_measurable)) - 1

    def surest_part(self) -> tuple[float, float] | None:
        """The failures and the factor of the part of the history that vouches for the most.

        A storm raises the factor by more than the failures, which would lower the least mean that
        the history allows. But the time before the storm and the time after it still count. Each
        must be a quarter of the history, since a storm is a steady rate from within.
        """
        if not (self.is_bursty and len(self.marks.failures)):
            return None
        marks, last = self.marks, self.last
        with np.errstate(divide="ignore", invalid="ignore"):  # For a mark at the last failure.
            before = _part(marks.failures, marks.clock, marks.ratios(), last.clock.item())
            after = _part(
                last.failures - marks.failures,
                last.clock - marks.clock,
                last.ratios_since(marks),
                last.clock.item(),
            )
        # A row for each end of the first part, and a column for each start of the second.
        failures, variances = (
            np.triu(np.append(0, first)[:, None] + np.append(second, 0), -1)
            for first, second in zip(before, after, strict=True)
        )
        best = np.argmax(np.where(failures, failures - _DEVIATIONS * np.sqrt(variances), -np.inf))
        count = failures.item(best)
        return (count, variances.item(best) / count) if count else None


def _part(failures: Floats, clock: Floats, ratios: Floats, whole: float) -> tuple[Floats, Floats]:
    """The failures of some parts of a history and their variances, or zeros for a short part."""
    factor, _ = climb(ratios, np.full(len(clock), np.inf), REACH)
    factor = np.maximum(factor, ratios.max(axis=0, initial=1, where=clock / 8 >= SCALES))
    is_long = (clock >= whole / 4) & (failures > 0)
    return failures * is_long, np.where(is_long, failures * (2 * factor - 1), 0)


class Factors(NamedTuple):
    """`Dispersion.is_bursty` and `Dispersion.factor` after each of some failures."""

    is_bursty: NDArray[np.bool_]
    factor: Floats


def advance(
    state: Dispersion, clock: Floats, longest: Floats, reach: float = REACH
) -> tuple[Dispersion, Factors]:
    """Take in failures at these readings of the clock, which starts at zero.

    At each, scales above its `longest` are left out: what is slower is a change, not a burst.
    """
    found = Factors(np.zeros(len(clock), bool), np.ones(len(clock)))
    for first in range(0, len(clock), _FAILURES_AT_ONCE):
        part = slice(first, first + _FAILURES_AT_ONCE)
        state, sums = _summed(state, np.maximum(clock[part], _EARLIEST))
        ratios = sums.ratios()
        factor, is_climbed = climb(ratios, longest[part], reach)
        is_evident = (is_climbed & is_beyond_chance(ratios, sums.clock)).any(axis=0)
        is_evident &= sums.failures >= FEWEST_FAILURES
        is_bursty = state.is_bursty | np.logical_or.accumulate(is_evident)
        marks, before = state.marks, sums.failures.item(0) - 1
        if len(new := _MARKED[(before < _MARKED) & (state.failures >= _MARKED)]):
            marks = marks.followed_by(sums.take((new - before - 1).astype(np.intp)))
        if is_bursty[-1] and len(marks.failures):
            factor = np.minimum(factor, _most_by_later_half(sums, marks, longest[part], reach))
        found.is_bursty[part], found.factor[part] = is_bursty, np.where(is_bursty, factor, 1)
        state = state._replace(
            marks=marks, is_bursty=is_bursty.item(-1), factor=found.factor[part].item(-1)
        )
    return state, found


def climb(ratios: Floats, longest: Floats, reach: float) -> tuple[Floats, NDArray[np.bool_]]:
    """The highest ratio from the smallest scale up, and which scales were climbed.

    The climb ends after the first scale that is `reach` times the highest ratio so far.
    """
    highest = np.maximum(ratios, 1)
    for scale in range(1, len(SCALES)):  # Several times quicker than accumulate along this axis.
        np.maximum(highest[scale], highest[scale - 1], out=highest[scale])
    is_last = reach * highest <= SCALES
    is_last[:-1] |= SCALES[1:] > longest
    is_last[-1] = True
    last = is_last.argmax(axis=0)
    return highest[last, np.arange(len(last))], np.arange(len(SCALES))[:, None] <= last


def is_beyond_chance(ratios: Floats, clock: Floats) -> NDArray[np.bool_]:
    """By six standard errors of a Poisson process, and by enough to matter."""
    is_beyond: NDArray[np.bool_] = ratios - 1 >= np.maximum(
        LEAST_EXCESS, STANDARD_ERRORS * np.sqrt(4 / 3 * SCALES / clock)
    )
    return is_beyond


def _faded_scales(clock: Floats) -> int:
    """At how many of the scales the start is so long before these readings that it adds nothing."""
    return int(np.count_nonzero(-clock.item(0) / (2 * SCALES) < _VANISHING))


def _summed(state: Dispersion, clock: Floats) -> tuple[Dispersion, PairSums]:
    """Every sum runs on from the state's, so none depends on how the failures are divided."""

    def running(total: np.ufunc, before: Floats, terms: Floats) -> Floats:
        totals = np.concatenate([before, terms], axis=1)
        return total.accumulate(totals, axis=1, out=totals)

    scaled = clock / _DECAYS
    log_decayed = running(np.logaddexp, state.log_decayed, scaled)
    # For each failure, the earlier ones, each weighted by exp(-gap / τ).
    decayed = np.exp(np.maximum(log_decayed[:, :-1] - scaled, _VANISHING))
    faded, starts = _faded_scales(clock), state.starts.repeat(len(clock), axis=1)
    from_start = np.exp(np.maximum(-scaled[faded:], _VANISHING))
    pairs = running(np.add, state.last.pairs, 2 * decayed[:-1] - decayed[1:])[:, 1:]
    starts[faded:] = running(np.add, state.starts[faded:], from_start[1:] - from_start[:-1])[:, 1:]
    failures = state.failures + np.arange(1.0, len(clock) + 1)
    sums = PairSums(failures, clock, pairs, starts + decayed[1:] - decayed[:-1])
    return state._replace(
        last=sums.take([-1]), log_decayed=log_decayed[:, -1:].copy(), starts=starts[:, -1:].copy()
    ), sums


def _most_by_later_half(sums: PairSums, marks: PairSums, longest: Floats, reach: float) -> Floats:
    """The most that the later half of the failures lets the dispersion be.

    So an old storm is forgotten. A shorter window would also forget storms that keep coming.
    """
    latest_start = np.minimum(sums.failures / 2, sums.failures - _FEWEST_IN_HALF)
    mark = marks.failures.searchsorted(latest_start, "right") - 1
    earlier = marks.take(np.maximum(mark, 0))
    with np.errstate(divide="ignore", invalid="ignore"):  # Where there is no mark yet.
        recent, _ = climb(sums.ratios_since(earlier), longest, reach)
        most = recent * (1 + _RECENT_ALLOWANCE * (recent - 1) / (sums.failures - earlier.failures))
    # Seen from within, a storm is a steady rate, so the half must also have taken its time.
    return np.where((mark >= 0) & (earlier.clock <= 0.75 * sums.clock), most, np.inf)
