"""relmon init."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from monitor.cli.event_tables import ColumnSection, TimeSection
from monitor.cli.options import Command, ConfigOptions, Option, as_arguments, given
from monitor.cli.output import print_lines
from monitor.cli.tables import TableSection
from monitor.errors import InputError


@dataclass(frozen=True, kw_only=True)
class InitOptions(ConfigOptions):
    """The options of `relmon init`."""

    from_: Annotated[
        Path | None, Option("take the assets from this log of failures or asset register", "FILE")
    ] = None
    group: Annotated[str | None, Option("make a group for each of its values", "COL")] = None
    register: Annotated[
        bool, Option("the file lists assets, and --time their dates of installation")
    ] = False
    columns: ColumnSection
    times: TimeSection
    table: TableSection


def init(options: InitOptions) -> None:
    path = options.config
    if path.exists():  # Before a long file is read.
        raise _exists(path)
    if options.from_:
        from monitor.cli.init_from import drafted

        text, report = drafted(options, options.from_, _example())
    elif unused := {name: True for name in given(options) if name != "config"}:
        raise InputError(f"{as_arguments(unused)[0]}: needs --from FILE")
    else:
        text = _example()
        report = [f"Wrote {path}. Put your own equipment in it, then start `relmon run`."]
    try:
        with path.open("xb") as file:
            file.write(text.encode())
    except FileExistsError:
        raise _exists(path) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    print_lines(report)


def _example() -> str:
    import secrets

    from monitor.files import bundled

    # Two daemons with one client id would take each other's events.
    own_id = f'client_id = "relmon-{secrets.token_hex(3)}"'
    example = bundled("config.example.toml").read_text(encoding="utf-8")
    return example.replace('client_id = "relmon"       ', own_id)


def _exists(path: Path) -> InputError:
    return InputError(f"{path} already exists; edit it, or name another with -c")


COMMAND = Command("init", "write a starting configuration", InitOptions, init)
