"""Sources whose messages are JSON or bare values."""

from contextlib import suppress

from monitor.coverage import Cause
from monitor.events import Source, Subject
from monitor.history.routing import Router
from monitor.inputs.mapping.fields import BadQualityError, Mapper, MessageItem
from monitor.inputs.mapping.message import Message
from monitor.inputs.mapping.series_tracker import MOST_NAMES
from monitor.inputs.mapping.unknown_values import UnknownValues

_KEY = "value"


class PlainSource:
    """A configured source whose messages are JSON or bare values.

    A state or total that is unusable leaves its asset blind until a later one is taken.
    """

    def __init__(self, mapper: Mapper, watch: UnknownValues, router: Router) -> None:
        self.mapper, self.watch, self._router = mapper, watch, router

    def take(self, document: object, levels: dict[str, str], message: Message) -> None:
        mapper = self.mapper
        try:
            items = mapper.items(document)
        except ValueError as error:
            message.refuse(error, mapper.name)
            self.doubt(MessageItem(None, levels), message.source)
            return
        for item in items:
            reading = MessageItem(item, levels)
            try:
                message.require_room()
                arrivals = mapper.read(reading, message.source)
            except ValueError as error:
                if not isinstance(error, BadQualityError):
                    message.refuse(error, mapper.name)
                self.doubt(reading, message.source)
                continue
            message.arrivals += arrivals
            if arrivals and self.watch.records:
                self._know(arrivals[0].event.name)

    def doubt(self, reading: MessageItem, source: Source) -> None:
        """The item is unusable. If it names an asset, that asset's value is unknown."""
        mapper, watch, time = self.mapper, self.watch, None
        if not mapper.config.is_stateful:
            return
        try:
            asset = mapper.subject(reading)
        except ValueError:
            return
        target, series = (Subject.ASSET, asset), mapper.tracker.series.get(asset)
        with suppress(ValueError):
            time = mapper.time(reading)
        if time is None and series and source.retained:  # It may be older than the values since.
            return
        if time is None or mapper.is_future(time, source) or (series and series.is_misdated(time)):
            time = source.received
        has_room = target in watch.records or len(watch.records) < MOST_NAMES
        if has_room and not watch.cause(target, _KEY) and self._router.of_asset(asset):
            watch.doubt(target, _KEY, Cause.QUALITY, time)
            if series and (later := series.present.after(time)) is not None:
                watch.know(target, _KEY, later)

    def _know(self, asset: str) -> None:
        """A value that is older than the doubt does not end it."""
        target = Subject.ASSET, asset
        if self.watch.cause(target, _KEY):
            time = self.mapper.tracker.series[asset].present.newest
            if time is not None and time >= self.watch.records[target].start:
                self.watch.know(target, _KEY, time)
