"""One source: documents in, the fields of events out."""

import codecs
import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from monitor.config.sources import SourceConfig, value_key
from monitor.errors import quoted
from monitor.events import Kind, Source
from monitor.ingest.decode import (
    PUBLISHED_KINDS,
    SUBJECTS,
    WITH_VALUE,
    Decoder,
    checked_name,
    parse_json,
)
from monitor.ingest.sources import signals
from monitor.ingest.sources.signals import Change, Signal
from monitor.times import SECOND, Instant, format_instant, parse_instant

Fields = dict[str, Any]

_MOST_SIGNALS, _LONGEST_BARE_VALUE = 200_000, 512
_STATES_REMEMBERED = 32


class Reading(NamedTuple):
    """One item of a message."""

    document: Any
    levels: Mapping[str, str]
    time: Instant | None = None
    is_snapshot: bool = False
    """Tells how things stand, not that something has just happened."""
    is_historical: bool = False


def read_payload(payload: bytes) -> Any:
    """JSON, or else a bare value such as ON."""
    try:
        return parse_json(payload)
    except ValueError:
        bare = payload.removeprefix(codecs.BOM_UTF8).strip()
        if bare.startswith((b"{", b"[")) or len(bare) > _LONGEST_BARE_VALUE:
            raise
    try:
        return bare.decode()
    except UnicodeError:
        raise ValueError("not UTF-8 text") from None


class Mapper:
    def __init__(self, name: str, config: SourceConfig, decoder: Decoder) -> None:
        self.name, self.config, self._decoder = name, config, decoder
        self._debounce = round((config.debounce or 0) * SECOND)
        self.signals: dict[str, Signal] = {}
        self.changed: set[str] = set()
        self._pending: set[str] = set()
        self._before: dict[str, deque[Signal]] = {}

    def restore(self, key: str, signal: Signal) -> None:
        self.signals[key] = signal
        is_waiting = signal.pending and not self.config.counter
        (self._pending.add if is_waiting else self._pending.discard)(key)

    def items(self, document: Any) -> list[Any]:
        found = _search(self.config.each, document, "each") if self.config.each else document
        return found if isinstance(found, list) else [] if found is None else [found]

    def subject(self, reading: Reading) -> str:
        name = ""
        for text, gap, path in self.config.name_parts:
            value = _search(path, reading.document, "name") if path else reading.levels.get(gap, "")
            if not isinstance(value, str | int) or isinstance(value, bool):
                raise ValueError(f"name: {{{gap}}} gives {quoted(value)}, not text")
            name += f"{text}{value}"
        return checked_name(name)

    def fields(self, reading: Reading, source: Source) -> list[Fields]:
        """Nothing, if it is filtered out. Raises ValueError if it cannot be used."""
        config, document = self.config, reading.document
        if config.where and _search(config.where, document, "where") in (None, False, "", [], {}):
            return []
        name, time = self.subject(reading), reading.time
        if config.time:
            time = parse_instant(_search(config.time, document, "time"), self._decoder.zone)
        if time is not None and self._decoder.is_future(time, source):
            raise ValueError(f"time: {format_instant(time)} is over 5 minutes in the future")
        value = document["value"] if config.metric and not config.value else document
        value = _search(config.value, document, "value") if config.value else value
        mode = _mode(_search(config.mode, document, "mode")) if config.mode else None
        if not (config.states or config.counter):
            return self._event(reading, name, time, value, mode)
        if value is None:  # The message is about something else, or the value is unknown.
            return []
        if config.states and self._state(value) == "ignored":
            return []
        changes = self._follow(reading, source, name, time, value, mode)
        alive = {"kind": "heartbeat", "asset": name, "time": time and format_instant(time)}
        return [self._change(name, change, n) for n, change in enumerate(changes)] or [alive]

    def matured(self, watermark: Instant) -> Iterator[Fields]:
        """Changes that no message has contradicted for the time of the debounce."""
        for key in sorted(self._pending):
            if self.signals[key].pending_received + self._debounce <= watermark:
                signal, (change,) = signals.confirm(self.signals[key])
                self._keep(key, signal)
                yield self._change(key.partition(":")[2], change, 0)

    def _event(
        self, reading: Reading, name: str, time: Instant | None, value: Any, mode: Any
    ) -> list[Fields]:
        config = self.config
        label = (
            config.kind_by_value.get(value_key(value)) if config.kinds else config.kind or "failure"
        )
        # A birth repeats the last value of everything, which is news only of a level or a stock.
        if label is None or (reading.is_snapshot and label not in ("level", "stock")):
            return []
        kind = PUBLISHED_KINDS[label]
        fields = {
            "kind": label,
            SUBJECTS[kind][0].value: name,
            "time": time and format_instant(time),
        }
        if config.id:
            fields["id"] = f"{self.name}:{checked_name(_search(config.id, reading.document, 'id'))}"
        more: Fields = {"value": _number(value)} if kind in WITH_VALUE else {}
        if kind in (Kind.FAILURE, Kind.REPLACE):
            more = {"mode": mode, "down": (kind is Kind.FAILURE and config.down) or None}
        return [fields | more]

    def _state(self, value: Any) -> str:
        states, key = self.config.states, value_key(value)
        assert states
        state = states.by_value.get(key) or (
            None if key in ("nan", "inf", "infinity") else states.otherwise
        )
        if state is None or isinstance(value, dict | list):
            raise ValueError(f"value: {quoted(value)} is under none of the source's states")
        return state

    def _follow(
        self,
        reading: Reading,
        source: Source,
        name: str,
        time: Instant | None,
        value: Any,
        mode: str | None,
    ) -> list[Change]:
        key, at = f"live:{name}", source.received if time is None else time
        signal = self.signals.get(key)
        if signal and self._decoder.is_future(max(signal.since, signal.pending_since), source):
            signal = Signal(signal.state, at)  # It was dated by a clock that has been set back.
        if reading.is_historical and signal:
            # Stored values come after a birth that has already told the present.
            if self.config.counter:  # The present total already includes them.
                return []
            states = (signal, *reversed(self._before.get(key, ())))
            then = next((state for state in states if state.since < at), signal)
            key = f"past:{name}"
            signal = max(self.signals.get(key, then), then, key=lambda s: s.since)
        if signal is None and len(self.signals) >= _MOST_SIGNALS:
            raise ValueError(f"this source already follows {_MOST_SIGNALS:,} names")
        # A retained value may be older than those since, and a dated one may come twice.
        if signal and (
            source.retained or (time is not None and time < max(signal.since, signal.pending_since))
        ):
            return []
        if self.config.counter:
            if not (total := _number(value)).is_integer() or not 0 <= total < 2**64:
                raise ValueError(f"value: {quoted(value)} is not a count")
            signal, failures = signals.count(signal, int(total), at)
            self._keep(key, signal)
            signals.require_plausible(failures)
            return [("failure", at, mode)] * failures
        state = self._state(value)
        if signal is None:
            signal, changes = signals.first_seen(state, at)
        else:
            signal, changes = signals.observe(
                signal, state, mode, at, source.received, self._debounce
            )
            if reading.is_snapshot and not changes and state == signal.state == "running":
                changes = [
                    ("start", at, None)
                ]  # Ends any outage that stored values may yet tell of.
        self._keep(key, signal)
        return changes

    def _keep(self, key: str, signal: Signal) -> None:
        if (former := self.signals.get(key)) != signal:
            if self.config.metric and former and former.since != signal.since:
                earlier = self._before.setdefault(key, deque(maxlen=_STATES_REMEMBERED))
                earlier.append(Signal(former.state, former.since))
            self.restore(key, signal)
            self.changed.add(key)

    def _change(self, name: str, change: Change, number: int) -> Fields:
        kind, time, mode = change
        fields: Fields = {"kind": kind, "asset": name, "time": format_instant(time)}
        if self.config.counter:
            fields["count"] = int(self.signals[f"live:{name}"].state) - number
        if kind == "failure":
            fields |= {"mode": mode, "down": not self.config.counter or None}
        return fields | {"source": self.name}


def _search(path: Any, document: Any, key: str) -> Any:
    try:
        return path.search(document)
    except (ValueError, TypeError, ArithmeticError, RecursionError) as error:
        raise ValueError(f"{key}: {str(error)[:200]}") from None


def _mode(value: Any) -> str | None:
    """A failure with an unusable mode is still a failure."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value_key(value)
    try:
        return checked_name(value)
    except ValueError:
        return None


def _number(value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"value: {quoted(value)} is not a finite number")
    return number
