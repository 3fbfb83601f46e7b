"""relmon init."""

from monitor.cli.options import Command, ConfigOptions
from monitor.cli.output import print_lines
from monitor.errors import InputError


def init(options: ConfigOptions) -> None:
    import secrets

    from monitor.files import bundled

    path = options.config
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


COMMAND = Command("init", "write a starting configuration", ConfigOptions, init)
