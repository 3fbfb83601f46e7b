"""Places a table's rows that are dated by the day alone, and the outages that they begin."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from monitor.events import Event, moment_between, usual_moment
from monitor.history.corrections import Recall
from monitor.inputs.files.row_events import KINDS_BY_LABEL, revision_of
from monitor.times import EARLIEST, Day, Instant, date_of

_LOOKED_UP_AT_ONCE = 5000

_Record = Sequence[Any]


class DayRows:
    """Gives each such row its moment. One that the log holds already stays where it is.

    Args:
        days: The days of the table, by their `text`.
        recall: Finds the log's events by their ids.
        received: When the table is imported. Its rows, and their outages, are over by then.
    """

    def __init__(self, days: Mapping[str, Day], recall: Recall, received: Instant) -> None:
        self._days, self._recall, self._received = days, recall, received
        self.at_midnight = 0
        """How many of the rows the log holds at midnight, and not by their day."""

    def placed(self, records: Iterator[_Record]) -> Iterator[_Record]:
        """The records of `with_ids`, with new times and ends, and again in order of asset and time.

        Each day's outages must come from the shortest to the longest.
        """
        former_asset, down_until = "", EARLIEST
        for record, follows in self._at_moments(records):
            sheet, line, asset, time, label, mode, id_, end, day, has_length = record
            if asset != former_asset:
                former_asset, down_until = asset, EARLIEST
            if end is not None:
                # If only the placement makes two outages overlap, neither may lose its length.
                end += max(down_until - time, 0) * follows
                down_until = max(down_until, end)
            yield sheet, line, asset, time, label, mode, id_, end, day, has_length

    def _at_moments(self, records: Iterator[_Record]) -> Iterator[tuple[_Record, bool]]:
        """Each with whether its outage can have followed the asset's others, within its day."""
        waiting: list[tuple[Instant, int, _Record, bool]] = []
        # The soonest that the asset's outages so far can all have ended.
        former_asset, soonest_end = "", EARLIEST
        for number, (record, stored) in enumerate(self._with_stored(records)):
            sheet, line, asset, time, label, mode, id_, end, day, has_length = record
            # No row stands before the start of its day, so none can precede these any more.
            while waiting and (waiting[0][0] <= time or asset != former_asset):
                yield heapq.heappop(waiting)[2:]
            if asset != former_asset:
                former_asset, soonest_end = asset, EARLIEST
            moment, follows = time, False
            if day and stored and not stored.day:
                self.at_midnight += 1
                day = None
            elif day:
                moment = stored.time if stored else self._moment(record)
            if end is not None:
                follows = bool(day and has_length) and soonest_end < self._days[day].end
                soonest_end = max(soonest_end, end + max(soonest_end - time, 0) * follows)
                end += (moment - time) * has_length
            moved = sheet, line, asset, moment, label, mode, id_, end, day, has_length
            heapq.heappush(waiting, (moment, number, moved, follows))
        yield from (entry[2:] for entry in sorted(waiting))

    def _with_stored(self, records: Iterator[_Record]) -> Iterator[tuple[_Record, Event | None]]:
        """Each with the log's event of the same id, revision and date, if there is one."""
        while chunk := list(islice(records, _LOOKED_UP_AT_ONCE)):
            found = self._recall({id_ for *_, id_, _, day, _ in chunk if day})
            stored = {(e.id, e.revision, e.written_time if e.day else e.time): e for e in found}
            for record in chunk:
                event = None
                _, _, _, time, _, _, id_, end, day, _ = record
                if day and stored:
                    key = id_, revision_of(end)
                    event = stored.get((*key, date_of(day))) or stored.get((*key, time))
                yield record, event

    def _moment(self, record: _Record) -> Instant:
        _, _, asset, _, label, _, id_, end, text, has_length = record
        day, latest = self._days[text], self._received
        if end is None:
            moment = usual_moment(day, KINDS_BY_LABEL[label], id_, asset)
        elif has_length:
            moment, latest = moment_between(day.start, day.end, id_), latest - (end - day.start)
        else:
            moment = moment_between(day.start, min(day.end, end), id_)
        return min(moment, max(latest, day.start))
