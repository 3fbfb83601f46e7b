"""A group's assets, ranked by their evidence against h0."""

import numpy as np

from monitor.sequential.discoveries import count_discoveries, log_e_values
from monitor.times import SECOND
from monitor.tracking.evidence import Evidence, Tally
from monitor.tracking.fleet import Condition
from monitor.tracking.snapshot import LISTED, WORST, BadActors, Suspect


class Ranking:
    def __init__(self, evidence: Evidence, false_discovery_rate: float) -> None:
        self._evidence, self._rate = evidence, false_discovery_rate
        self._read_at: Tally | None = None

    def at(self, watched: int) -> BadActors:
        if self._read_at is not self._evidence.tally:
            self._read_fleet()
        failures, expected, since, rates = self._columns
        expected = expected + rates * (watched - since) / SECOND
        evidence = log_e_values(failures, expected)
        order = np.argsort(-evidence.round(8), kind="stable")
        flagged = count_discoveries(evidence[order], self._tested, self._rate)
        suspects = [
            Suspect(
                self._names[i],
                int(failures[i]),
                float(expected[i]),
                float(evidence[i]),
                n < flagged,
            )
            for n, i in enumerate(order[: min(max(flagged, WORST), LISTED)])
        ]
        return BadActors(flagged, suspects)

    def _read_fleet(self) -> None:
        """An asset that never failed cannot be flagged. A retired one was tested, but is let go."""
        fleet = self._evidence.fleet
        lives = sorted(
            (name, life)
            for name, life in fleet.lives.items()
            if life.record.failures and life.condition is not Condition.RETIRED
        )
        rows = [(*life.record, fleet.h0[life.segment] * life.is_exposed) for _, life in lives]
        self._names, self._columns = [name for name, _ in lives], np.reshape(rows, (-1, 4)).T
        self._tested = max(sum(life.size for life in fleet.lives.values()), 1)
        self._read_at = self._evidence.tally
