"""The meter by which a group's assets age."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from monitor.config.table import Name, Table
from monitor.errors import quoted
from monitor.times import NUMBER, UNIT_SECONDS, parse_rate
from monitor.usage import seconds_in, time_unit_meant

# It follows a number in the configuration, and stands in sentences, labels and charts.
_UNIT = re.compile(r"[^\W\d_]([\w .-]{0,30}[\w.])?")


def _unit(unit: str) -> str:
    if (meant := time_unit_meant(unit)) and meant != unit:
        raise ValueError(f'{quoted(unit)} is a unit of time; write "{meant}"')
    if not _UNIT.fullmatch(unit):
        raise ValueError(
            f'{quoted(unit)} is not a unit; write a short word, such as "h", "km" or "cycles"'
        )
    return unit


def _max_rate(value: object, info: ValidationInfo) -> float:
    """Such as "1500/d", or with the meter's unit, "1500km/d"."""
    unit = info.data.get("unit", "")
    match = re.fullmatch(rf"\s*{NUMBER}\s*(?:{re.escape(unit)})?\s*(/.*[smhdwy])\s*", str(value))
    if not match:
        raise ValueError(
            f"{quoted(value)} is not a rate of use; write the most {unit} in a span of time, "
            'as in "20/d"'
        )
    return parse_rate(match[1] + match[2])


class MeterConfig(Table):
    """A group's `meter` table: which readings give its use, and which of them can be true."""

    unit: Annotated[str, AfterValidator(_unit)]
    name: Name | None = None
    rollover: Annotated[float, Field(gt=0)] | None = None
    """The reading at which the meter shows zero again."""
    max_rate: Annotated[float, BeforeValidator(_max_rate)] | None = None
    """The most that a reading can rise in a second, in `unit`."""

    @property
    def is_time(self) -> bool:
        return self.unit in UNIT_SECONDS

    @property
    def unit_seconds(self) -> float:
        """Ages and laws are kept in seconds. One of any other unit, such as a km, stands as one."""
        return seconds_in(self.unit)
