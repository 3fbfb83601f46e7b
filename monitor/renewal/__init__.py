"""How many failures a fleet will have, by renewal convolution."""

from monitor.renewal._counts import count_distribution

__all__ = ["count_distribution"]
