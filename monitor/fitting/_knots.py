"""Where a knot may be, and where it plausibly is."""

from collections.abc import Sequence

import numpy as np

from monitor.fitting.lives import FitError, Lives
from monitor.laws import Floats

# Distinct failure times on each side of a searched knot. With fewer, a near tie is a spike of
# almost infinite likelihood.
FEWEST_IN_SEGMENT = 3
_PLACES = 1000


def every_place(deaths: Floats) -> Floats:
    """Each age at failure but the last, followed by an age just before the next.

    The hazard jumps at a knot, so the best knot is at one of these.
    """
    places = np.repeat(deaths[:-1], 2)
    places[1::2] = np.maximum(deaths[1:] * (1 - 1e-9), deaths[:-1])
    return places


def candidates(deaths: Floats) -> Floats:
    """The distinct places that leave enough failures on each side."""
    inner = deaths[FEWEST_IN_SEGMENT - 1 : max(len(deaths) - FEWEST_IN_SEGMENT + 1, 0)]
    places = every_place(inner)
    return places[np.diff(places, prepend=-1.0) > 0]


def too_few(knots: int) -> FitError:
    needed = FEWEST_IN_SEGMENT * (knots + 1)
    return FitError(
        f"too few failures: a search for {knots} knot(s) needs {needed} at distinct ages"
    )


def require_failures_between(lives: Lives, knots: Sequence[float]) -> None:
    edges = np.array([0, *knots, np.inf])
    if not np.all(np.diff(edges) > 0):
        raise ValueError("knots must be positive, finite and increasing")
    failures, exposure = np.diff(lives.failures_by(edges)), np.diff(lives.gathered_by(edges))
    for number in range(len(failures)):
        if not (failures[number] and exposure[number]):
            side = f"after knot {number}" if number else "before knot 1"
            raise FitError(f"segment {number + 1}, {side}, is empty of failures; move the knot")


def plausible_places(knots: Floats, profile: Floats) -> Floats:
    """Quantiles of the normalised profile likelihood, over the log of the knot.

    A knot's likelihood is jagged, so its curvature says nothing. But a knot is a location, and for
    a location these quantiles cover as often as they claim.
    """
    heights, logs = np.exp(profile - profile.max()), np.log(knots)
    mass = np.append(0.0, np.cumsum((heights[1:] + heights[:-1]) * np.diff(logs)))
    return np.exp(np.interp((np.arange(_PLACES) + 0.5) / _PLACES * mass[-1], mass, logs))
