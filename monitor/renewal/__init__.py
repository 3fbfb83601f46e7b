"""How many failures a fleet will have, and when, by renewal convolution."""

from monitor.renewal._approximation import approximate, approximation_error
from monitor.renewal._counts import count_distribution, count_moment, nth_failure_time
from monitor.renewal._sums import convolution_cdf, renewal_density, renewal_function

__all__ = [
    "approximate",
    "approximation_error",
    "convolution_cdf",
    "count_distribution",
    "count_moment",
    "nth_failure_time",
    "renewal_density",
    "renewal_function",
]
