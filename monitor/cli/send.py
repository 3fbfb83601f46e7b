"""relmon send."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from monitor.cli.options import Command, Option, Positional, ReportOptions
from monitor.cli.output import note, print_json, print_lines
from monitor.errors import InputError, quoted

if TYPE_CHECKING:
    from monitor.config import Config
    from monitor.events import Arrival, Event

_KINDS = (
    "failure, stop, start, replace, retire, meter, heartbeat, stock, order, receipt, "
    "flow, level, reset, void"
)


@dataclass(frozen=True, kw_only=True)
class SendOptions(ReportOptions):
    """The options of `relmon send`, which are the fields of the event."""

    kind: Annotated[str, Positional("KIND", _KINDS)]
    subject: Annotated[str, Positional("NAME", "the asset, group, part, channel, reserve or id")]
    value: Annotated[float | None, Option("a meter's reading, or an amount")] = None
    name: Annotated[str | None, Option("of the meter, if the asset has several")] = None
    cost: Annotated[float | None, Option("of a failure or a replacement")] = None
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
    from monitor.inputs.mqtt.broker import UnreachableError

    config = load_config(options.config)
    arrival = _checked(options, config)
    event, doubt = arrival.event, None
    if options.id or event.kind is Kind.VOID:
        from monitor.cli.send_check import find_doubt  # It loads the database's libraries.

        doubt = find_doubt(arrival, config)
    is_amendment = event.kind is Kind.VOID or event.revision > 0
    try:
        publish(event, config)
    except UnreachableError as error:
        if not is_amendment:
            raise
        from monitor.cli.send_amendment import store_without_broker

        lines, doubt = store_without_broker(arrival, config, error), None
    else:
        if is_amendment and not doubt:
            from monitor.cli.send_amendment import follow_with_ends

            doubt = follow_with_ends(arrival, config)
        sent = f"Sent {event.kind.label} {event.name} (id {event.id})"
        lines = [f"{sent}, but see the warning" if doubt else sent]
    if options.json:
        print_json(to_fields(event))
    else:
        print_lines(lines)
    for warning in filter(None, (doubt, _why_unused(event, config))):
        note(f"warning: {warning}")


def _checked(options: SendOptions, config: "Config") -> "Arrival":
    """The event as the daemon would read it, so that a mistake shows here."""
    import uuid

    from monitor.daemon.clock import now
    from monitor.events import KINDS, PUBLISHED_KINDS, SUBJECTS, Kind, Refusal, Source, Subject
    from monitor.inputs.decode import Decoder
    from monitor.times import format_instant

    subjects = SUBJECTS[PUBLISHED_KINDS.get(options.kind, Kind.FAILURE)]
    is_group = Subject.GROUP in subjects and options.subject in config.groups
    fields = {
        "kind": options.kind,
        "value": options.value,
        "revision": options.revision,
        "mode": options.mode,
        "name": options.name,
        "cost": options.cost,
        "due": options.due,
        (Subject.GROUP if is_group else subjects[0]).value: options.subject,
        "id": options.id or (None if options.revision else uuid.uuid4().hex),
        "time": options.time or format_instant(now()),
        "down": options.down or None,
    }
    (item,) = Decoder(config.timezone).decode(Source("", json.dumps(fields).encode(), now()))
    if isinstance(item, Refusal):
        raise InputError(item.reason)
    if options.cost is not None and KINDS[item.event.kind].has_cost and item.event.value is None:
        raise InputError(f"--cost: {options.cost} is no amount between -1e15 and 1e15")
    if item.extra:
        raise InputError(f"--{next(iter(json.loads(item.extra)))} does not go with {options.kind}")
    return item


def _why_unused(event: "Event", config: "Config") -> str | None:
    from monitor.events import Kind
    from monitor.history.routing import Router, is_configured

    router = Router(config.groups)
    if not is_configured(event, config, router):
        return f"{event.subject} {event.name} is not configured, so this has no effect yet"
    meters = (config.groups[name].meter for name in router.groups(event))
    if event.kind is Kind.METER and not any(m and m.name == event.mode for m in meters):
        which = "without a name" if event.mode is None else f"named {quoted(event.mode)}"
        return f"no group of {event.name} follows a meter {which}, so this has no effect yet"
    return None


COMMAND = Command("send", "publish one event", SendOptions, send)
