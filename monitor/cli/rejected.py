"""relmon rejected."""

from dataclasses import dataclass
from typing import Annotated

from monitor.cli.options import Command, Option, ReportOptions, whole_number
from monitor.cli.output import print_json, print_lines

_SHOWN_OF_PAYLOAD = 200


@dataclass(frozen=True, kw_only=True)
class RejectedOptions(ReportOptions):
    """The options of `relmon rejected`."""

    limit: Annotated[int, Option("the newest N (default: 100)", "N", parse=whole_number)] = 100


def rejected(options: RejectedOptions) -> None:
    from monitor.cli.replay import open_for_reading
    from monitor.config import load_config
    from monitor.store import refusals
    from monitor.times import format_instant, to_the_second

    with open_for_reading(load_config(options.config)) as database, database.read() as connection:
        kept = refusals.latest(connection, options.limit)
        is_empty = not (kept or refusals.latest(connection, 1))
    if options.json:
        print_json(
            [
                {
                    "time": format_instant(refusal.received),
                    "source": refusal.source,
                    "reason": refusal.reason,
                    "payload": refusal.payload.decode(errors="backslashreplace"),
                    "truncated": refusal.size > len(refusal.payload),
                }
                for refusal in kept
            ]
        )
        return
    for received, source, reason, payload, size in kept:
        start = payload[:_SHOWN_OF_PAYLOAD].decode(errors="backslashreplace")
        more = "..." if size > _SHOWN_OF_PAYLOAD else ""
        print_lines([f"{to_the_second(received)}  {source}  {reason}", f"    {start}{more}"])
    if not kept:
        print_lines(["Nothing has been refused." if is_empty else "--limit 0 shows no refusal."])


COMMAND = Command("rejected", "list refused messages", RejectedOptions, rejected)
