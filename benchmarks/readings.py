"""How many rows one day of a meter's readings leaves in the log, by the way that they come.

The intake and its database are the real ones, and the clock is simulated.
"""

import random
from collections.abc import Iterator
from tempfile import TemporaryDirectory

from tests.support.readings import DAY, Intake, counting, opened, reading

Messages = list[tuple[float, list[int]]]
"""When each is received, and the times of its readings."""


def _as_backlog(seconds: list[int]) -> Messages:
    return [(DAY + n / 5000, seconds[n : n + 500]) for n in range(0, len(seconds), 500)]


def _ways() -> Iterator[tuple[str, Messages]]:
    for every in (1, 10, 60):
        yield f"Every {every} s", [(second, [second]) for second in range(0, DAY, every)]
    seconds = list(range(DAY))
    yield "Every 1 s, as a backlog", _as_backlog(seconds)
    yield "Every 1 s, as a reversed backlog", _as_backlog(seconds[::-1])
    yield "Every 1 s, as a shuffled backlog", _as_backlog(random.Random(0).sample(seconds, DAY))
    yield "Every 10 s, newest first", [(DAY + s, [DAY - 10 - s]) for s in range(0, DAY, 10)]


def main() -> None:
    for way, messages in _ways():
        with (
            TemporaryDirectory() as folder,
            opened(f"sqlite:///{folder}/relmon.db") as database,
            database.write() as connection,
        ):
            intake = Intake(connection)
            for received, seconds in messages:
                intake.send(received, *map(reading, seconds))
            stored = intake.wait().values
        missing = counting(second for _, seconds in messages for second in seconds) - {*stored}
        print(f"{way}: {len(stored)} rows, and {len(missing)} that count are missing", flush=True)


if __name__ == "__main__":
    main()
