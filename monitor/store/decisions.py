"""The audit record: decisions that the daemon published live."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sqlalchemy as sa

from monitor.sequential.rounds import Decision, Verdict
from monitor.store.schema import decisions
from monitor.times import EARLIEST, Instant, format_instant

_OF_GROUP = decisions.c.group_name == sa.bindparam("group")
_LATEST = sa.select(sa.func.max(decisions.c.time)).where(_OF_GROUP)
_STANDING = (
    sa.select(decisions.c.seq, decisions.c.time, decisions.c.verdict, decisions.c.failures)
    .where(_OF_GROUP, decisions.c.time >= sa.bindparam("since"), decisions.c.superseded.is_(None))
    .order_by(decisions.c.time.desc())
)
_BASIS = "basis"
_INSERT = decisions.insert()
_SUPERSEDE = decisions.update().where(decisions.c.seq == sa.bindparam("number"))


def standing(connection: sa.Connection, group: str, since: Instant) -> dict[int, Decision]:
    """Those not superseded, by row number, newest first."""
    rows = connection.execute(_STANDING, {"group": group, "since": since})
    return {seq: Decision(time, Verdict(verdict), n) for seq, time, verdict, n in rows}


def of_group(
    connection: sa.Connection, group: str, until: Instant
) -> Iterator[tuple[Decision, Instant, Instant | None, dict[str, Any]]]:
    """Those that fell by then, each with when it was published and superseded, and its terms."""
    query = decisions.select().where(_OF_GROUP, decisions.c.time <= until)
    for row in connection.execute(query.order_by("time", "seq"), {"group": group}):
        terms = {key: value for key, value in row.test.items() if key != _BASIS}
        decision = Decision(row.time, Verdict(row.verdict), row.failures)
        yield decision, row.published, row.superseded, terms


def latest_time(connection: sa.Connection, group: str) -> Instant:
    latest: Instant | None = connection.scalar(_LATEST, {"group": group})
    return EARLIEST if latest is None else latest


def record(
    connection: sa.Connection,
    group: str,
    made: Mapping[Decision, Mapping[str, object]],
    test: Mapping[str, object],
    now: Instant,
) -> None:
    """`made` has, for each decision, what its risks rest on. That is kept with the test's terms."""
    shared = {"group_name": group, "published": now}
    if rows := [
        shared | d._asdict() | {"verdict": d.verdict.value, "test": {**test, _BASIS: basis}}
        for d, basis in made.items()
    ]:
        connection.execute(_INSERT, rows)


def supersede(connection: sa.Connection, numbers: Iterable[int], now: Instant) -> None:
    if rows := [{"number": number, "superseded": now} for number in numbers]:
        connection.execute(_SUPERSEDE, rows)


def as_recorded(
    connection: sa.Connection, until: Instant | None = None
) -> Iterator[dict[str, Any]]:
    """All of them, or those that fell up to `until`."""
    query = decisions.select().order_by(decisions.c.seq)
    for row in connection.execute(
        query if until is None else query.where(decisions.c.time <= until)
    ):
        test = dict(row.test)
        basis = test.pop(_BASIS, {})  # Older records have none.
        yield {
            "group": row.group_name,
            "time": format_instant(row.time),
            "verdict": row.verdict,
            "failures": row.failures,
            "published": format_instant(row.published),
            "superseded": row.superseded and format_instant(row.superseded),
            "test": test,
            **basis,
        }
