"""Lifetime laws, in any consistent unit of time."""

from monitor.laws._glued import GluedExponentialRayleigh, GluedRayleigh, TwiceGluedRayleigh
from monitor.laws._located import LargestExtremeValue, Logistic, Normal, SmallestExtremeValue
from monitor.laws._powers import Exponential, Weibull
from monitor.laws._skewed import BirnbaumSaunders, Gamma, InverseGaussian, Lognormal
from monitor.laws._splines import SplineExponential, SplineWeibull
from monitor.laws.law import Floats, Law

FAMILIES: dict[str, type[Law]] = {
    family.name: family
    for family in (
        Exponential,
        Weibull,
        Gamma,
        Lognormal,
        Normal,
        Logistic,
        BirnbaumSaunders,
        InverseGaussian,
        LargestExtremeValue,
        SmallestExtremeValue,
        SplineExponential,
        SplineWeibull,
        GluedExponentialRayleigh,
        GluedRayleigh,
        TwiceGluedRayleigh,
    )
}

__all__ = [
    "FAMILIES",
    "BirnbaumSaunders",
    "Exponential",
    "Floats",
    "Gamma",
    "GluedExponentialRayleigh",
    "GluedRayleigh",
    "InverseGaussian",
    "LargestExtremeValue",
    "Law",
    "Logistic",
    "Lognormal",
    "Normal",
    "SmallestExtremeValue",
    "SplineExponential",
    "SplineWeibull",
    "TwiceGluedRayleigh",
    "Weibull",
]
