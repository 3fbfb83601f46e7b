"""The scale function of a Poisson log-likelihood ratio."""

import math

import numpy as np
from numpy.typing import ArrayLike

from monitor.laws import Floats


class ScaleFunction:
    """W on [0, reach], for a path that jumps up by 1 at rate d and falls at speed 1 in between.

    The closed form of W is an alternating sum that loses every digit for large x. This solves
    W'(x) = d (W(x) - W(x - 1)) instead, as one Taylor polynomial for each unit of x.
    """

    def __init__(self, d: float, reach: float) -> None:
        self._d = d
        self._powers = np.arange(24 + math.ceil(4 * d))
        growth = (d / self._powers[1:]).tolist()
        pieces = [np.cumprod([1.0, *growth]).tolist()]
        for _ in range(int(reach) + 1):
            piece = [math.fsum(pieces[-1])]
            for factor, delayed in zip(growth, pieces[-1], strict=False):
                piece.append(factor * (piece[-1] - delayed))
            pieces.append(piece)
        self._pieces = np.array(pieces)

    def __call__(self, x: ArrayLike) -> Floats:
        return self._evaluate(self._pieces, x)

    def slope(self, x: float) -> float:
        return self._d * float(self(x) - (self(x - 1) if x >= 1 else 0))

    def integral(self, x: ArrayLike) -> Floats:
        terms = self._pieces / (self._powers + 1)
        whole, fraction = np.divmod(x, 1)
        before: Floats = np.append(0.0, np.cumsum(terms.sum(axis=1)))[whole.astype(int)]
        total: Floats = before + fraction * self._evaluate(terms, x)
        return total

    def lower_exit(self, room: ArrayLike, width: float) -> Floats:
        """P(meeting the lower bound first), from `room` below an upper one `width` above it."""
        return self(room) / self(width)

    def exit_time(self, room: ArrayLike, width: float) -> Floats:
        """The mean time to meet either bound."""
        return self.lower_exit(room, width) * self.integral(width) - self.integral(room)

    def _evaluate(self, pieces: Floats, x: ArrayLike) -> Floats:
        whole, fraction = np.divmod(x, 1)
        values: Floats = np.vecdot(
            pieces[whole.astype(int)], np.power.outer(fraction, self._powers)
        )
        return values
