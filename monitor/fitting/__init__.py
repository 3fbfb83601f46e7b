"""Lifetime laws from lives, most of which may not have ended."""

from monitor.fitting._glued import glued_rayleigh_p_value
from monitor.fitting._result import Fit
from monitor.fitting.estimators import fit
from monitor.fitting.lives import FitError

__all__ = ["Fit", "FitError", "fit", "glued_rayleigh_p_value"]
