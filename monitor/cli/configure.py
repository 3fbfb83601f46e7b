"""relmon init and relmon check."""

import secrets
from argparse import Namespace

from monitor.cli.output import note, print_json, print_lines
from monitor.errors import InputError
from monitor.files import bundled


def init(arguments: Namespace) -> None:
    path = arguments.config
    # Two daemons with one client id would take each other's events.
    own_id = f'client_id = "relmon-{secrets.token_hex(3)}"'.encode()
    example = bundled("config.example.toml").read_bytes()
    try:
        with path.open("xb") as file:
            file.write(example.replace(b'client_id = "relmon"       ', own_id))
    except FileExistsError:
        raise InputError(f"{path} already exists; edit it, or name another with -c") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    print_lines([f"Wrote {path}. Put your own equipment in it, then start `relmon run`."])


def check(arguments: Namespace) -> None:
    from monitor.config import load_config
    from monitor.inputs.mqtt.broker import tls_context
    from monitor.render.text import counted

    config = load_config(arguments.config)
    tls_context(config.mqtt)
    if arguments.topic or arguments.payload:
        from monitor.cli.trial import try_messages

        try_messages(config, arguments)
        return
    sizes = {name: len(g.assets.names) + g.unnamed for name, g in config.groups.items()}
    warnings = list(config.warnings())
    if arguments.json:
        groups = {name: {"assets": size} for name, size in sizes.items()}
        print_json({"groups": groups, "parts": list(config.parts), "warnings": warnings})
        return
    contents = (len(sizes), "group"), (sum(sizes.values()), "asset"), (len(config.parts), "part")
    print_lines([f"{arguments.config} is valid: {', '.join(counted(*c) for c in contents)}"])
    for warning in warnings:
        note(f"warning: {warning}")
