"""relmon send."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from monitor.cli.options import Command, Option, Positional, ReportOptions
from monitor.cli.output import note, print_json, print_lines
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.events import Arrival, Event

_KINDS = (
    "failure, stop, start, replace, retire, heartbeat, stock, order, receipt, "
    "flow, level, reset, void"
)


@dataclass(frozen=True, kw_only=True)
class SendOptions(ReportOptions):
    """The options of `relmon send`, which are the fields of the event."""

    kind: Annotated[str, Positional("KIND", _KINDS)]
    name: Annotated[str, Positional("NAME", "the asset, group, part, channel, reserve or id")]
    value: Annotated[float | None, Option("the amount, for stock and flows")] = None
    time: Annotated[str | None, Option("a day, ISO 8601 or Unix time (default: now)")] = None
    id: Annotated[str | None, Option("default: a new one")] = None
    revision: Annotated[int | None, Option("a higher one corrects the event with that id")] = None
    mode: Annotated[str | None, Option("the failure mode")] = None
    down: Annotated[bool, Option("the asset stays down until `start`")] = False
    due: Annotated[str | None, Option("when an order should arrive", "TIME")] = None


def send(options: SendOptions) -> None:
    from monitor.cli.publishing import publish
    from monitor.config import load_config
    from monitor.events import Kind, to_fields

    config = load_config(options.config)
    arrival = _checked(options, config)
    event, doubt = arrival.event, None
    if options.id or event.kind is Kind.VOID:
        from monitor.cli.send_check import find_doubt  # It loads the database's libraries.

        doubt = find_doubt(arrival, config)
    publish(event, config)
    if options.json:
        print_json(to_fields(event))
    else:
        sent = f"Sent {event.kind.label} {event.name} (id {event.id})"
        print_lines([f"{sent}, but see the warning" if doubt else sent])
    if doubt:
        note(f"warning: {doubt}")
    if not _is_configured(event, config):
        note(f"warning: {event.subject} {event.name} is not configured, so this has no effect yet")


def _checked(options: SendOptions, config: "Config") -> "Arrival":
    """The event as the daemon would read it, so that a mistake shows here."""
    import uuid

    from monitor.daemon.clock import now
    from monitor.events import PUBLISHED_KINDS, SUBJECTS, Kind, Refusal, Source, Subject
    from monitor.inputs.decode import Decoder
    from monitor.times import format_instant

    subjects = SUBJECTS[PUBLISHED_KINDS.get(options.kind, Kind.FAILURE)]
    is_group = Subject.GROUP in subjects and options.name in config.groups
    fields = {
        "kind": options.kind,
        "value": options.value,
        "revision": options.revision,
        "mode": options.mode,
        "due": options.due,
        (Subject.GROUP if is_group else subjects[0]).value: options.name,
        "id": options.id or (None if options.revision else uuid.uuid4().hex),
        "time": options.time or format_instant(now()),
        "down": options.down or None,
    }
    (item,) = Decoder(config.timezone).decode(Source("", json.dumps(fields).encode(), now()))
    if isinstance(item, Refusal):
        raise InputError(item.reason)
    if item.extra:
        raise InputError(f"--{next(iter(json.loads(item.extra)))} does not go with {options.kind}")
    return item


def _is_configured(event: "Event", config: "Config") -> bool:
    from monitor.events import Kind, Subject
    from monitor.history.routing import Router

    if event.subject is Subject.PART:
        return event.name in config.parts
    if event.subject is Subject.RESERVE:
        return event.name in config.reserves
    if event.subject is Subject.CHANNEL:
        return any(event.name in reserve.channels for reserve in config.reserves.values())
    return event.kind is Kind.VOID or bool(Router(config.groups).groups(event))


COMMAND = Command("send", "publish one event", SendOptions, send)
