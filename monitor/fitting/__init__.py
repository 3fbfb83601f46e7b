"""Lifetime laws from lives, most of which may not have ended."""

from monitor.fitting._fit import fit
from monitor.fitting._glued import glued_rayleigh_p_value
from monitor.fitting._lives import FitError
from monitor.fitting._result import Fit

__all__ = ["Fit", "FitError", "fit", "glued_rayleigh_p_value"]
