"""The meter by which a group's assets age."""

from typing import Annotated

from pydantic import Field

from monitor.config.table import Name, Rate, Table
from monitor.times import UNIT_SECONDS


class MeterConfig(Table):
    """A group's `meter` table: which readings give its use, and which of them can be true."""

    unit: Name
    name: Name | None = None
    rollover: Annotated[float, Field(gt=0)] | None = None
    """The reading at which the meter shows zero again."""
    max_rate: Rate | None = None
    """The most that a reading can rise in a second, in `unit`."""

    @property
    def is_time(self) -> bool:
        return self.unit in UNIT_SECONDS

    @property
    def unit_seconds(self) -> float:
        """Ages and laws are kept in seconds. One of any other unit, such as a km, stands as one."""
        return UNIT_SECONDS.get(self.unit, 1)
