"""Lifetime laws, in any consistent unit of time."""

from monitor.laws._exponential import Exponential
from monitor.laws._law import Floats, Law
from monitor.laws._spline_exponential import SplineExponential
from monitor.laws._weibull import Weibull

__all__ = ["Exponential", "Floats", "Law", "SplineExponential", "Weibull"]
