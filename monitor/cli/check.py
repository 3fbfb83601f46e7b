"""relmon check."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from monitor.cli.options import Command, Option, ReportOptions
from monitor.cli.output import note, print_json, print_lines
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.config import Config


@dataclass(frozen=True, kw_only=True)
class CheckOptions(ReportOptions):
    """The options of `relmon check`."""

    topic: Annotated[
        str | None, Option("show the events that a message on this topic would become")
    ] = None
    payload: Annotated[tuple[str, ...], Option("text or @FILE; may be repeated")] = ()


def check(options: CheckOptions) -> None:
    from monitor.config import load_config
    from monitor.inputs.mqtt.broker import tls_context
    from monitor.words import counted

    config = load_config(options.config)
    tls_context(config.mqtt)
    if options.topic or options.payload:
        _try_messages(config, options)
        return
    sizes = {name: len(g.assets.names) + g.unnamed for name, g in config.groups.items()}
    warnings = list(config.warnings())
    if options.json:
        groups = {
            name: {"assets": sizes[name]} | ({"meter_unit": g.meter.unit} if g.meter else {})
            for name, g in config.groups.items()
        }
        print_json({"groups": groups, "parts": list(config.parts), "warnings": warnings})
        return
    contents = (len(sizes), "group"), (sum(sizes.values()), "asset"), (len(config.parts), "part")
    print_lines([f"{options.config} is valid: {', '.join(counted(*c) for c in contents)}"])
    for warning in warnings:
        note(f"warning: {warning}")


def _try_messages(config: "Config", options: CheckOptions) -> None:
    """As a daemon would read them that had heard nothing before. Nothing is sent or stored."""
    from monitor.daemon.clock import now
    from monitor.events import Arrival, Source, to_fields
    from monitor.inputs.mapping.reader import MessageReader

    if not (options.topic and options.payload):
        raise InputError("--topic and --payload go together")
    try:
        payloads = [
            Path(p[1:]).read_bytes() if p.startswith("@") else os.fsencode(p)
            for p in options.payload
        ]
    except OSError as error:
        raise InputError(f"--payload: {error.filename}: {error.strerror}") from None
    taken = MessageReader(config, {}).take(
        Source(options.topic, payload, now()) for payload in payloads
    )
    events = [
        to_fields(item.event, item.extra) for item in taken.items if isinstance(item, Arrival)
    ]
    if options.json:
        print_json(events)
    else:
        print_lines(json.dumps(event, ensure_ascii=False) for event in events)
    if taken.ignored:
        note(f"{taken.ignored} ignored: by topic, `where`, `quality`, `kinds` or a null value")
    if reasons := [item.reason for item in taken.items if not isinstance(item, Arrival)]:
        raise InputError(f"refused: {'; '.join(reasons)}")


COMMAND = Command(
    "check", "validate the configuration, or try a message on it", CheckOptions, check
)
