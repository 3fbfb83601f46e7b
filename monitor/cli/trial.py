"""relmon check --topic --payload."""

import json
import os
from argparse import Namespace
from pathlib import Path

from monitor.cli.output import note, print_json, print_lines
from monitor.config import Config
from monitor.daemon.clock import now
from monitor.errors import InputError
from monitor.events import Arrival, Source, to_fields
from monitor.inputs.mapping.inbox import Inbox


def try_messages(config: Config, arguments: Namespace) -> None:
    """As a daemon would read them that had heard nothing before. Nothing is sent or stored."""
    if not (arguments.topic and arguments.payload):
        raise InputError("--topic and --payload go together")
    try:
        payloads = [
            Path(p[1:]).read_bytes() if p.startswith("@") else os.fsencode(p)
            for p in arguments.payload
        ]
    except OSError as error:
        raise InputError(f"--payload: {error.filename}: {error.strerror}") from None
    taken = Inbox(config, {}).take(Source(arguments.topic, payload, now()) for payload in payloads)
    events = [
        to_fields(item.event, item.extra) for item in taken.items if isinstance(item, Arrival)
    ]
    if arguments.json:
        print_json(events)
    else:
        print_lines(json.dumps(event, ensure_ascii=False) for event in events)
    if taken.ignored:
        note(f"{taken.ignored} ignored: by topic, `where`, `quality`, `kinds` or a null value")
    if reasons := [item.reason for item in taken.items if not isinstance(item, Arrival)]:
        raise InputError(f"refused: {'; '.join(reasons)}")
