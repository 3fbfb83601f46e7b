"""The `relmon` command."""

import gc
import importlib
import os
import sys
from collections.abc import Sequence

from monitor.cli.arguments import build_parser
from monitor.errors import RelmonError, printable


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    # Events are small tuples without cycles; looking for some after every 700 doubles their cost.
    # A search stalls the daemon, so each stays short and those among older objects are rare.
    gc.set_threshold(10_000, 100)
    # Imported only now, so that each command loads just the libraries that it uses.
    module, function = arguments.handler.split(":")
    try:
        getattr(importlib.import_module(f"monitor.cli.{module}"), function)(arguments)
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
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 1
    return 0
