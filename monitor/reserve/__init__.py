"""How much to keep in store, and when to replace."""

from monitor.reserve.balance import safety_factor
from monitor.reserve.replacement import replacement_age

__all__ = ["replacement_age", "safety_factor"]
