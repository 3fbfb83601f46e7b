"""The scale function of a Poisson log-likelihood ratio."""

import math

import numpy as np


class ScaleFunction:
    """W for a path that jumps up by 1 at rate d, and falls at speed 1 in between.

    From x below an upper bound, and D - x above a lower one, the path reaches the lower bound
    first with probability W(x) / W(D).

    The closed form of W is an alternating sum that loses every digit for large x. This solves
    W'(x) = d (W(x) - W(x - 1)) instead, as one Taylor polynomial for each unit of x.
    """

    def __init__(self, d: float) -> None:
        self._d = d
        terms = 24 + math.ceil(4 * d)
        self._pieces: list[list[float]] = [np.cumprod([1.0, *(d / np.arange(1, terms))]).tolist()]

    def __call__(self, x: float) -> float:
        whole, fraction = divmod(x, 1)
        value = 0.0
        for coefficient in reversed(self._piece(int(whole))):
            value = value * fraction + coefficient
        return value

    def _piece(self, index: int) -> list[float]:
        while len(self._pieces) <= index:
            earlier = self._pieces[-1]
            piece = [math.fsum(earlier)]
            for power, delayed in enumerate(earlier[:-1], start=1):
                piece.append(self._d * (piece[-1] - delayed) / power)
            self._pieces.append(piece)
        return self._pieces[index]
