"""The spline-Weibull's best shapes and scale at given knots.

With y = ln(t / knot), H = c exp(shape y), and c has a closed form. So each knot needs only a small
Newton iteration in the two shapes, and many knots are solved at once.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.fitting._weibull import LOWEST_SHAPE
from monitor.laws import Floats

_MOST_SHAPE_RATIO = 200.0
# A shape that moves by less than this share has only rounding left to correct.
_AT_REST = 1e-13


class Profile(NamedTuple):
    """The best fit at each of several knots."""

    values: Floats
    """Log-likelihoods less a constant, or minus infinity where a shape runs off."""
    centres: Floats
    """Logs of both shapes and of the scale."""
    covariances: Floats


class _Moments:
    """For each knot, the sum of falls times exp(shape y), and of that times y and y squared.

    The rows are that sum, both sides' sums with y, and both with its square. All are divided by
    exp(`top`), which is the largest power.
    """

    def __init__(self, log_knots: Floats, logs: Floats, falls: Floats) -> None:
        self._reach = np.maximum(logs.max() - log_knots, 0)
        self._falls = falls
        y = logs - log_knots[:, np.newaxis]
        self._sides = np.empty((len(y), 2, len(logs)))
        np.minimum(y, 0, out=self._sides[:, 0])
        np.maximum(y, 0, out=self._sides[:, 1])
        self.sums, self.top = np.empty((5, len(y))), np.empty(len(y))

    def update(self, shapes: Floats, chosen: NDArray[np.bool_]) -> None:
        rows = slice(None) if chosen.all() else chosen
        sides, top = self._sides[rows], (shapes[1] * self._reach)[rows]
        terms = shapes.T[rows, np.newaxis].copy() @ sides
        terms -= top[:, np.newaxis, np.newaxis]
        np.exp(terms, out=terms)
        weighted = terms * sides
        self.top[rows], self.sums[0, rows] = top, terms[:, 0] @ self._falls
        self.sums[1:3, rows] = (weighted @ self._falls).T
        weighted *= sides
        self.sums[3:, rows] = (weighted @ self._falls).T


def best_shapes(
    log_knots: Floats,
    logs: Floats,
    falls: Floats,
    counts: Floats,
    sums: Floats,
    shape: float,
    guesses: Floats | None = None,
) -> Profile:
    """Starting from `guesses`, or else the plain Weibull's `shape`, until all settle or run off.

    The number at risk `falls` at these `logs` of age. `counts` and `sums` have a row for each side
    of the knots: its failures, and their sum of y.
    """
    total, size = float(counts[:, 0].sum()), len(log_knots)
    moments = _Moments(log_knots, logs, falls)
    shapes = np.full((2, size), shape) if guesses is None else guesses
    lowest, highest, moving = LOWEST_SHAPE, shape * _MOST_SHAPE_RATIO, np.ones(size, bool)
    with np.errstate(all="ignore"):
        for _ in range(40):
            moments.update(shapes, moving)
            mass = moments.sums[0]
            means, squares = moments.sums[1:3] / mass, moments.sums[3:] / mass
            score = counts / shapes + sums - total * means
            own = counts / shapes**2 + total * (squares - means**2)
            shared = -total * means[0] * means[1]
            determinant = own[0] * own[1] - shared**2
            is_concave = (determinant > 0) & (own[0] > 0)
            newton = (own[::-1] * score - shared * score[::-1]) / determinant
            step = np.where(is_concave, newton, np.sign(score) * shapes / 2)
            settled = (np.abs(step) < 1e-7 * shapes).all(axis=0)
            moved = np.minimum(np.maximum(shapes + step, shapes / 2), 3 * shapes)
            moved = np.minimum(np.maximum(moved, lowest), highest)
            if (settled | ((moved == lowest) | (moved == highest)).any(axis=0)).all():
                break
            moving = (np.abs(moved - shapes) > _AT_REST * shapes).any(axis=0)
            shapes = np.where(moving, moved, shapes)
        log_level = math.log(total) - np.log(mass) - moments.top
        values = total * log_level + (counts * np.log(shapes) + shapes * sums).sum(axis=0)
        centres = np.array([*np.log(shapes), log_knots - log_level / shapes[0]]).T
        # The log of the expected failures is independent of the shapes, as for a plain Weibull.
        independent = np.zeros((size, 3, 3))
        independent[:, 0, 0], independent[:, 1, 1] = own[::-1] / determinant
        independent[:, 0, 1] = independent[:, 1, 0] = -shared / determinant
        independent[:, 2, 2] = 1 / total
        slopes = np.zeros_like(independent)
        slopes[:, 0, 0], slopes[:, 1, 1] = 1 / shapes
        by_scale = means[0] + log_level / shapes[0], means[1], np.ones_like(mass)
        slopes[:, 2] = np.transpose(by_scale / shapes[0])
        covariances = slopes @ independent @ slopes.transpose(0, 2, 1)
    usable = settled & is_concave & (np.abs(centres[:, 2] - log_knots) < 200)
    return Profile(np.where(usable, values, -np.inf), centres, covariances)
