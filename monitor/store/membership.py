"""The assets that each group had when it was first watched, so that later additions are noticed.

An asset without an installation date is credited with all the time since the group's `since`.
"""

import base64
import hashlib
import zlib
from collections.abc import Collection, Iterable, Mapping

import sqlalchemy as sa

from monitor.config import GroupConfig
from monitor.coverage import additions_id
from monitor.history.coverage import NEW_GROUP, Additions
from monitor.store import facts
from monitor.store.schema import events
from monitor.store.withdrawals import NOT_WITHDRAWN
from monitor.times import Instant

_PREFIX, _IMPORTED = "members:", "imported_assets"
MOST_IMPORTED = 10_000


def note_groups(
    connection: sa.Connection,
    groups: Mapping[str, GroupConfig],
    first_runs: Mapping[str, Instant],
    now: Instant,
) -> None:
    """Store the assets of each group that has none stored, or is still being set up."""
    stored, changes = facts.read_all(connection, _PREFIX), {}
    for name, group in groups.items():
        since = first_runs.get(name, now) if group.since is None else group.since
        if _PREFIX + name not in stored or now < since + NEW_GROUP:
            names = "\0".join(sorted(group.assets.names)).encode(errors="surrogatepass")
            changes[_PREFIX + name] = {
                "checksum": _checksum(group.assets.names),
                "names": base64.b64encode(zlib.compress(names, 1)).decode(),
                "size": group.size,
            }
    facts.write(connection, changes)


def note_imported(connection: sa.Connection, assets: Collection[str]) -> None:
    """These have history but no group. To name them later adds no unrecorded time."""
    if assets:
        known = {*(facts.read(connection, _IMPORTED) or ()), *assets}
        facts.write(connection, {_IMPORTED: sorted(known)[:MOST_IMPORTED]})


def forget_withdrawn(connection: sa.Connection) -> None:
    """Of the assets that `note_imported` was given, keep those that still have history."""
    if names := facts.read(connection, _IMPORTED):
        query = sa.select(events.c.name).where(events.c.name.in_(names), NOT_WITHDRAWN).distinct()
        facts.write(connection, {_IMPORTED: sorted(connection.scalars(query))})


def additions(connection: sa.Connection, groups: Mapping[str, GroupConfig]) -> dict[str, Additions]:
    """For each group that has gained assets without an installation date."""
    stored, found = facts.read_all(connection, _PREFIX), {}
    imported = facts.read(connection, _IMPORTED) or ()
    for name, group in groups.items():
        if not (first := stored.get(_PREFIX + name)):
            continue
        new: set[str] = set()
        if first["checksum"] != _checksum(group.assets.names):
            names = zlib.decompress(base64.b64decode(first["names"]))
            new = set(group.assets.names) - {*names.decode(errors="surrogatepass").split("\0")}
        undated = sorted(n for n in new.difference(imported) if group.register_.get(n) is None)
        number = len(undated)
        if group.fleet_size:  # A new name may be one that fleet_size has always counted.
            growth = group.fleet_size - (first["size"] or group.fleet_size)
            number = growth - (len(new) - len(undated))
        if number > 0:
            digest = hashlib.blake2b(repr((number, undated)).encode(), digest_size=4).hexdigest()
            found[name] = Additions(additions_id(name, digest), number, undated[: min(number, 4)])
    return found


def _checksum(names: Iterable[str]) -> int:
    """The same in any order, so that an unchanged fleet of a million need not be sorted."""
    return sum(zlib.crc32(name.encode(errors="surrogatepass")) ** 2 for name in names) % (1 << 62)
