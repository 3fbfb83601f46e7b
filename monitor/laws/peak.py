"""The narrow range of ages in which a nearly deterministic law ends many of its lives."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from monitor.laws.law import Law, age_at

_SHARES = np.linspace(0.025, 0.975, 39)
_WIDEST = 1 / 30
# A peak narrower than this share of its age is lost to rounding.
_NARROWEST = 1e-13
_SPREADS_EACH_WAY = 64
_TAIL_LEVELS = (1e-14, 33.0)


class Peak(NamedTuple):
    """The lives of a law that end between two ages."""

    law: Law
    start: float
    end: float
    centre: float
    spread: float
    """The standard deviation of a normal law that is as dense."""

    @property
    def window(self) -> tuple[float, float]:
        return self.start, self.end

    @property
    def share(self) -> float:
        """The chance that a new life ends in the peak."""
        return float(self.law.sf(self.start) - self.law.sf(self.end))

    def after(self, age: float) -> "Peak":
        """The peak of an asset that has reached `age`, which moves with one that is overdue."""
        late = max(age - self.start, 0)
        return self._replace(start=max(age, self.start), end=self.end + late)


@lru_cache(maxsize=1024)
def find_peak(law: Law) -> Peak | None:
    """None unless a fifth of all lives end within about a sixtieth of one age."""
    ages = law.ppf(_SHARES)
    with np.errstate(all="ignore"):
        # The middle fifth of a normal law is half a standard deviation wide.
        spreads = np.nan_to_num(2 * (ages[8:] - ages[:-8]) / ages[4:-4], nan=np.inf)
    if spreads.min() > _WIDEST:
        return None
    centre = float(ages[4 + spreads.argmin()])
    spread = centre * max(float(spreads.min()), _NARROWEST)
    first, last = age_at(law, _TAIL_LEVELS).tolist()
    start = max(first - spread, centre - _SPREADS_EACH_WAY * spread, 0)
    return Peak(law, start, min(last + spread, centre + _SPREADS_EACH_WAY * spread), centre, spread)
