"""The states or counters of one source: each name's series, and the events of their changes."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from monitor.config.sources import SourceConfig
from monitor.events import Arrival, Event, Kind, Source, Subject
from monitor.inputs.decode import Decoder, FutureError
from monitor.inputs.mapping import signals
from monitor.inputs.mapping.series import Series, SeriesDifference
from monitor.inputs.mapping.signals import Signal, SignalChange, SignalRule, SignalValue
from monitor.times import SECOND, Day, Instant, date_of, format_instant

MOST_NAMES = 200_000
_MOST_VALUES, _FEWEST_VALUES, _VALUES_IN_ALL = 256, 8, 500_000
# A repeat matters only if a late value lands beside it. Storing each would cost a large plant
# more than its events do, so after a burst they are stored in turn at this pace.
_REPEATS_IN_A_BURST, _BETWEEN_REPEATS = 2000, SECOND // 10


class SeriesTracker:
    """Keeps the series of one source's assets, and turns their changes into events."""

    def __init__(
        self, name: str, config: SourceConfig, decoder: Decoder, stored: Mapping[str, Any]
    ) -> None:
        self._name, self._decoder = name, decoder
        self._rule = SignalRule(config.counter, round((config.debounce or 0) * SECOND))
        self._prefix = f"source:{'count' if config.counter else 'state'}:{name!r}:live:"
        self.series = {
            key.removeprefix(self._prefix): Series.from_fact(fact)
            for key, fact in stored.items()
            if key.startswith(self._prefix)
        }
        self._waiting = {asset for asset in self.series if self._is_waiting(asset)}
        self._changed: set[str] = set()
        self._repeated: dict[str, None] = {}
        self._now = self._repeats_paid_until = 0

    def take(
        self,
        asset: str,
        value: SignalValue,
        source: Source,
        *,
        is_dated: bool,
        by_day: bool = False,
    ) -> list[Arrival]:
        """The events that the value adds or withdraws. Raises ValueError if it cannot be used.

        With `by_day`, those that it adds at a midnight are dated by that day alone.
        """
        if self._decoder.is_future(value.time, source):
            raise self._from_the_future(asset, value)
        series, rule = self._series(asset, source), self._rule
        former, newest = series.present.signal, series.present.newest
        self._now = max(self._now, source.received)
        if not is_dated and newest is not None:
            if source.retained:  # It may be older than the values since.
                return []
            if value.time <= newest:
                value = value._replace(time=newest)
        if series.repeat(value, is_dated=is_dated):
            self._shrink(series, is_dated=is_dated)
            if is_dated:
                self._repeated[asset] = None
            return []
        is_newest = newest is None or value.time >= newest
        difference = series.add(value, source.received, rule)
        self._shrink(series, is_dated=is_dated)
        if any(difference) or not is_newest or series.present.signal != former:
            self._note_change(asset)
        elif is_dated:
            self._repeated[asset] = None
        if rule.is_counter and is_newest:
            _, rise = signals.count(former, value)
            if rise > signals.MOST_AT_ONCE:
                raise ValueError(f"the counter leapt by {rise}, so it is taken as a new baseline")
        return self._arrivals(asset, difference, source, by_day=by_day)

    def matured(self, watermark: Instant) -> Iterator[Arrival]:
        """Changes that no message has contradicted for the time of the debounce."""
        self._now, source = max(self._now, watermark), Source("relmon", b"", watermark)
        for asset in sorted(self._waiting):
            windows = self.series[asset].windows
            if changes := [c for window in windows for c in window.mature(watermark, self._rule)]:
                self._note_change(asset)
                yield from self._arrivals(asset, SeriesDifference(changes, []), source)

    def facts(self) -> Iterator[tuple[str, object]]:
        paid = max(self._repeats_paid_until, self._now - _REPEATS_IN_A_BURST * _BETWEEN_REPEATS)
        repeated = [*islice(self._repeated, (self._now - paid) // _BETWEEN_REPEATS)]
        self._repeats_paid_until = paid + len(repeated) * _BETWEEN_REPEATS
        assets, self._changed = self._changed.union(repeated), set()
        for asset in assets:
            self._repeated.pop(asset, None)
            yield self._prefix + asset, self.series[asset].to_fact()

    def _from_the_future(self, asset: str, value: SignalValue) -> FutureError:
        """The error says whether a failure is lost with the value."""
        signal = None
        if series := self.series.get(asset):
            signal, series.was_misdated = series.present.signal, True
            self._changed.add(asset)
        has_risen = self._rule.is_counter and signals.count(signal, value)[1] > 0
        kind = Kind.FAILURE if has_risen or value.state == "faulted" else Kind.HEARTBEAT
        return FutureError(Event(value.time, kind, "", Subject.ASSET, asset, mode=value.mode))

    def _series(self, asset: str, source: Source) -> Series:
        if (series := self.series.get(asset)) is None:
            if len(self.series) >= MOST_NAMES:
                raise ValueError(f"this source already follows {MOST_NAMES:,} names")
            series = self.series[asset] = Series()
        signal, newest = series.present.signal, series.present.newest
        if signal and newest is not None and self._decoder.is_future(newest, source):
            # It was dated by a clock that has been set back, so any time may follow.
            series = self.series[asset] = Series.from_signal(Signal(signal.state, 0))
            series.first = None
            self._note_change(asset)
        return series

    def _shrink(self, series: Series, *, is_dated: bool) -> None:
        """Values without a date cannot come late, so none is kept."""
        most = max(_FEWEST_VALUES, min(_MOST_VALUES, _VALUES_IN_ALL // len(self.series)))
        for window in series.windows:
            window.shrink(most if is_dated else 0, self._rule)

    def _note_change(self, asset: str) -> None:
        self._changed.add(asset)
        (self._waiting.add if self._is_waiting(asset) else self._waiting.discard)(asset)

    def _is_waiting(self, asset: str) -> bool:
        windows = self.series[asset].windows
        return not self._rule.is_counter and any(window.is_waiting for window in windows)

    def _arrivals(
        self, asset: str, difference: SeriesDifference, source: Source, *, by_day: bool = False
    ) -> list[Arrival]:
        withdrawals = [self._arrival(asset, change, source) for change in difference.withdrawn]
        for arrival in withdrawals:
            # A revision, unlike a void, can itself be revised by the next late value.
            arrival.event = arrival.event._replace(kind=Kind.HEARTBEAT, mode=None, down=False)
            arrival.anonymous = False
        return withdrawals + [
            self._arrival(asset, c, source, by_day=by_day) for c in difference.added
        ]

    def _arrival(
        self, asset: str, change: SignalChange, source: Source, *, by_day: bool = False
    ) -> Arrival:
        """Its id follows from these fields, so they must stay as stored events have them."""
        day = Day.around(change.time, self._decoder.zone) if by_day else None
        fields: dict[str, Any] = {
            "kind": change.kind,
            "asset": asset,
            "time": date_of(day.text)
            if day and day.start == change.time
            else format_instant(change.time),
            "count": change.total,
            "mode": change.mode,
            "down": (change.kind == "failure" and not self._rule.is_counter) or None,
            "source": self._name,
        }
        arrival = self._decoder.arrival(fields, source, f"{self._name}:")
        arrival.event = arrival.event._replace(revision=self.series[asset].next_revision(change))
        return arrival
