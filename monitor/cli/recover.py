"""relmon recover: after a restore from a backup, or a clock that was ahead."""

from contextlib import ExitStack

from monitor.cli.options import Command, ConfigOptions
from monitor.cli.output import print_lines
from monitor.errors import InputError


def recover(options: ConfigOptions) -> None:
    from monitor.config import Shard, load_config
    from monitor.daemon.clock import now
    from monitor.daemon.recovery import mark_gap
    from monitor.store.database import Database
    from monitor.store.lease import Lease, sole_daemon
    from monitor.times import to_the_second

    config = load_config(options.config)
    if (file := config.database.file) and not file.exists():
        raise InputError(f"there is no database at {file}; restore it first")
    with ExitStack() as stack:
        stack.enter_context(sole_daemon(file))
        lease = Lease(stack.enter_context(Database.open(config.database)), Shard())
        stack.callback(lease.release)
        if obstacle := lease.claim():
            raise InputError(f"stop every daemon of this database first: {obstacle}")
        with lease.write() as connection:
            since = mark_gap(connection, config, now())
    print_lines(
        [f"The time from {to_the_second(since)} until relmon runs again will be a blind stretch."]
        if since
        else ["No daemon has run on this database, so there is nothing to mark."]
    )


COMMAND = Command(
    "recover",
    "mark the gap after restoring a backup or correcting the clock",
    ConfigOptions,
    recover,
)
