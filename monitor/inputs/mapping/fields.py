"""One source: documents in, events out."""

import math
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

from monitor.config.sources import SourceConfig, TemplateParts, value_key
from monitor.errors import quoted
from monitor.events import KINDS, PUBLISHED_KINDS, SUBJECTS, Arrival, Kind, Source
from monitor.inputs.decode import (
    Decoder,
    as_lost_failure,
    checked_name,
)
from monitor.inputs.documents import parse_json, without_framing
from monitor.inputs.mapping.series_tracker import SeriesTracker
from monitor.inputs.mapping.signals import SignalValue
from monitor.times import Instant, format_instant, parse_day, parse_instant

Fields = dict[str, Any]

_LONGEST_BARE_VALUE = 512
# A birth repeats the last value of everything, which for the other kinds would be a second event.
_NEWS_IN_A_BIRTH = ("level", "stock", "meter")


class MessageItem(NamedTuple):
    """One item of a message."""

    document: Any
    levels: Mapping[str, str]
    time: Instant | None = None
    is_snapshot: bool = False
    """Tells how things stand, not that something has just happened."""
    is_historical: bool = False


class BadQualityError(ValueError):
    """The publisher says that the value is unknown. That is no fault of the message."""


def read_payload(payload: bytes) -> Any:
    """JSON, or else a bare value such as ON."""
    try:
        return parse_json(payload)
    except ValueError:
        bare = without_framing(payload).strip()
        if bare.startswith((b"{", b"[")) or len(bare) > _LONGEST_BARE_VALUE:
            raise
    try:
        return bare.decode()
    except UnicodeError:
        raise ValueError("not UTF-8 text") from None


class Mapper:
    """Applies a source's paths and value lists. It raises ValueError for what it cannot use."""

    def __init__(
        self, name: str, config: SourceConfig, decoder: Decoder, stored: Mapping[str, Any]
    ) -> None:
        self.name, self.config, self._decoder = name, config, decoder
        self.tracker = SeriesTracker(name, config, decoder, stored if config.is_stateful else {})

    def items(self, document: Any) -> list[Any]:
        found = _search(self.config.each, document, "each") if self.config.each else document
        return found if isinstance(found, list) else [] if found is None else [found]

    def subject(self, reading: MessageItem) -> str:
        return checked_name(_filled(self.config.name_parts, reading, "name"))

    def time(self, reading: MessageItem) -> Instant | None:
        if path := self.config.time:
            return parse_instant(self._written_time(path, reading), self._decoder.zone)
        return reading.time

    def _written_time(self, path: Any, reading: MessageItem) -> Any:
        """As relmon's own format would have it, if the source has a `time_format`."""
        written, time_format = _search(path, reading.document, "time"), self.config.time_format
        if time_format is None:
            return written
        try:
            moment, has_clock = time_format.read(str(written))
        except ValueError as error:
            raise ValueError(f"time: {error}") from None
        return (moment if has_clock else moment.date()).isoformat()

    def _day(self, reading: MessageItem) -> str | None:
        """Its time as it is written, if that is a day alone."""
        written = self.config.time and self._written_time(self.config.time, reading)
        return written if parse_day(written, self._decoder.zone) else None

    def is_future(self, time: Instant, source: Source) -> bool:
        return self._decoder.is_future(time, source)

    def read(self, reading: MessageItem, source: Source) -> list[Arrival]:
        """Nothing, if the item is ignored. A state or total that changes nothing is a heartbeat."""
        config, document = self.config, reading.document
        if config.where and not _is_true(config.where, document, "where"):
            return []
        if config.quality and not _is_true(config.quality, document, "quality"):
            raise BadQualityError
        name = self.subject(reading)
        value = document["value"] if config.metric and not config.value else document
        value = _search(config.value, document, "value") if config.value else value
        mode = _mode(_search(config.mode, document, "mode")) if config.mode else None
        if not config.is_stateful:
            fields = self._event(reading, name, value, mode, source)
            return [self._arrival(fields, source)] if fields else []
        time = self.time(reading)
        if value is None:  # The message is about something else, or the value is unknown.
            return []
        state = _total(value) if config.counter else self._state(value)
        if state == "ignored":
            return []
        # A counter's stored values come after a birth whose total already includes them.
        if not (config.counter and reading.is_historical and name in self.tracker.series):
            stated = SignalValue(source.received if time is None else time, state, mode)
            is_dated, by_day = time is not None, config.counter and bool(self._day(reading))
            if changes := self.tracker.take(name, stated, source, is_dated=is_dated, by_day=by_day):
                return changes
        alive = {"kind": "heartbeat", "asset": name, "time": _text(time)}
        return [self._arrival(alive, source)]

    def _arrival(self, fields: Fields, source: Source) -> Arrival:
        return self._decoder.arrival(fields, source, f"{self.name}:")

    def _event(
        self, reading: MessageItem, name: str, value: Any, mode: Any, source: Source
    ) -> Fields | None:
        config = self.config
        label = (
            config.kind_by_value.get(value_key(value)) if config.kinds else config.kind or "failure"
        )
        if label is None or (reading.is_snapshot and label not in _NEWS_IN_A_BIRTH):
            return None
        if config.is_meter and value is None:  # The message is about something else.
            return None
        kind = PUBLISHED_KINDS[label]
        fields: Fields = {"kind": label, SUBJECTS[kind][0].value: name}
        try:
            fields["time"] = self._day(reading) or _text(self.time(reading))
            if config.id:
                id_ = checked_name(_search(config.id, reading.document, "id"))
                fields["id"] = f"{self.name}:{id_}"
        except ValueError as error:
            raise (
                as_lost_failure(error, name, source) if kind is Kind.FAILURE else error
            ) from None
        more: Fields = {"value": _number(value)} if KINDS[kind].has_value else {}
        if kind is Kind.METER:
            more = {
                "value": _scaled(more["value"], config.scale),
                "name": _filled(config.meter_parts, reading, "meter") or None,
            }
        elif kind in (Kind.FAILURE, Kind.REPLACE):
            more = {"mode": mode, "down": (kind is Kind.FAILURE and config.down) or None}
            more["cost"] = _cost(config.cost, reading.document) if config.cost else None
        return fields | more

    def _state(self, value: Any) -> str:
        states, key = self.config.states, value_key(value)
        assert states
        state = states.by_value.get(key) or (
            None if key in ("nan", "inf", "-inf", "infinity") else states.otherwise
        )
        if state is None or isinstance(value, dict | list):
            raise ValueError(f"value: {quoted(value)} is under none of the source's states")
        return state


def _search(path: Any, document: Any, key: str) -> Any:
    try:
        return path.search(document)
    except (ValueError, TypeError, ArithmeticError, RecursionError) as error:
        raise ValueError(f"{key}: {str(error)[:200]}") from None


def _filled(parts: TemplateParts, reading: MessageItem, key: str) -> str:
    filled = ""
    for text, gap, path in parts:
        value = _search(path, reading.document, key) if path else reading.levels.get(gap, "")
        if not isinstance(value, str | int) or isinstance(value, bool):
            raise ValueError(f"{key}: {{{gap}}} gives {quoted(value)}, not text")
        filled += f"{text}{value}"
    return filled


def _is_true(path: Any, document: Any, key: str) -> bool:
    value = _search(path, document, key)
    return value not in (None, False, "", [], {}) and not _is_not_finite(value)


def _is_not_finite(value: Any) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def _mode(value: Any) -> str | None:
    """A failure with an unusable mode is still a failure."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return None if _is_not_finite(value) else value_key(value)
    try:
        return checked_name(value)
    except ValueError:
        return None


def _cost(path: Any, document: Any) -> float | str | None:
    """A failure with an unusable cost is still a failure, and keeps the text as it was written."""
    written = None
    with suppress(ValueError):
        return _number(written := _search(path, document, "cost"))
    return written if written and isinstance(written, str) else None


def _number(value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"value: {quoted(value)} is not a finite number")
    return number


def _scaled(number: float, scale: Fraction | None) -> float:
    return number * scale.numerator / scale.denominator if scale else number


def _total(value: Any) -> str:
    if not (total := _number(value)).is_integer() or not 0 <= total < 2**64:
        raise ValueError(f"value: {quoted(value)} is not a count")
    return str(int(total))


def _text(time: Instant | None) -> str | None:
    return None if time is None else format_instant(time)
