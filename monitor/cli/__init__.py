"""The `relmon` command.

Each subcommand is one module, with its options and the function that runs it. All of them are
loaded to read the command line, so they import the rest of relmon inside their functions: help is
then immediate, and each command loads only the libraries that it uses.
"""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any

from monitor import __version__
from monitor.cli import (
    amending,
    assets,
    backtest,
    check,
    compare,
    demo,
    events,
    export,
    fit,
    forecast,
    importing,
    imports,
    init,
    plan,
    recover,
    rejected,
    report,
    run,
    send,
    status,
)
from monitor.cli.options import Command, add_options, instead_of, read_options
from monitor.errors import InputError, RelmonError, printable, quoted

# In the order of the help.
COMMANDS: tuple[Command[Any], ...] = (
    run.COMMAND,
    demo.COMMAND,
    init.COMMAND,
    check.COMMAND,
    send.COMMAND,
    status.COMMAND,
    assets.COMMAND,
    plan.COMMAND,
    fit.COMMAND,
    forecast.COMMAND,
    backtest.COMMAND,
    compare.COMMAND,
    report.COMMAND,
    events.COMMAND,
    amending.VOID,
    amending.CORRECT,
    rejected.COMMAND,
    importing.COMMAND,
    imports.COMMAND,
    recover.COMMAND,
    export.COMMAND,
)


@cache
def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="relmon",
        description="Sequential reliability tests and spares alerts, from MQTT to Prometheus.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"relmon {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for command in COMMANDS:
        subparser = subparsers.add_parser(
            command.name, help=command.summary, description=command.summary, allow_abbrev=False
        )
        subparser.set_defaults(command=command, parser=subparser)
        add_options(subparser, command.options)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments, unknown = build_parser().parse_known_args(argv)
    command: Command[Any] = arguments.command
    # argparse would show relmon's own usage, which has none of the command's options.
    if unknown:
        problem = f"unrecognized arguments: {' '.join(unknown)}"
        hint = instead_of(unknown, command.options)
        arguments.parser.error(printable(f"{problem}; {hint}" if hint else problem))
    # Events are small tuples without cycles; looking for some after every 700 doubles their cost.
    # A search stalls the daemon, so each stays short and those among older objects are rare.
    gc.set_threshold(10_000, 100)
    # Python's last searches, through all that the libraries hold, would take a sixth of a second.
    atexit.register(gc.freeze)
    try:
        command.run(read_options(command.options, arguments))
        sys.stdout.flush()
    except RelmonError as error:
        print(printable(str(error)), file=sys.stderr)
        return error.exit_status
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would flush again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(printable(f"{error.filename or 'relmon'}: {error.strerror}"), file=sys.stderr)
        return 1
    except UnicodeEncodeError as error:
        # Bytes of the command line that its encoding cannot read are kept as surrogates.
        if not any(error.object[error.start] in word for word in argv or sys.argv):
            raise
        print(
            f"{quoted(error.object)} is no valid text; check the terminal's encoding",
            file=sys.stderr,
        )
        return InputError.exit_status
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 1
    return 0
