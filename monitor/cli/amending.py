"""relmon void and relmon correct."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated

from monitor.cli.options import Command, ConfigOptions, Option, Positional, given, parsed
from monitor.cli.output import note, print_lines, progress
from monitor.errors import InputError, quoted

if TYPE_CHECKING:
    from monitor.amending.job import Draft
    from monitor.config import Config


@dataclass(frozen=True, kw_only=True)
class VoidOptions(ConfigOptions):
    """The options of `relmon void`."""

    ids: Annotated[tuple[str, ...], Positional("ID", "as `relmon events` shows it")]
    undo: Annotated[bool, Option("take the void back, so that the event counts again")] = False


@dataclass(frozen=True, kw_only=True)
class CorrectOptions(ConfigOptions):
    """The options of `relmon correct`, which are the fields to change."""

    id: Annotated[str, Positional("ID", "as `relmon events` shows it; an outage ends by a `start`")]
    time: Annotated[str | None, Option("a day, ISO 8601 or Unix time")] = None
    asset: Annotated[str | None, Option(metavar="NAME")] = None
    mode: Annotated[str | None, Option("the failure mode; '' for none")] = None
    down: Annotated[bool, Option("the asset stayed down until `start`", one_of="down")] = False
    not_down: Annotated[bool, Option("it was repaired at once", one_of="down")] = False
    cost: Annotated[str | None, Option("'' for none")] = None
    value: Annotated[float | None, Option("a meter's reading, or an amount")] = None
    name: Annotated[str | None, Option("of the meter; '' for none")] = None
    due: Annotated[str | None, Option("when an order should arrive", "TIME")] = None


def void(options: VoidOptions) -> None:
    from monitor.amending import drafts
    from monitor.config import load_config
    from monitor.daemon.clock import now

    config = load_config(options.config)
    make = drafts.voids_of_voids if options.undo else drafts.voids
    draft = partial(make, config=config, ids=options.ids, now=now())
    print_lines(amended(config, options.ids, draft))


def correct(options: CorrectOptions) -> None:
    from monitor.amending import drafts
    from monitor.config import load_config
    from monitor.daemon.clock import now

    changes = {k: v for k, v in given(options).items() if k not in ("id", "config")}
    if changes.pop("not_down", False):
        changes["down"] = False
    if options.cost:
        changes["cost"] = parsed("--cost", _amount, options.cost)
    changes |= {name: None for name in ("mode", "cost", "name") if changes.get(name) == ""}
    if not changes:
        raise InputError("give what is to change, such as --time, --asset or --mode")
    config = load_config(options.config)
    draft = partial(drafts.correction, config=config, id_=options.id, changes=changes, now=now())
    print_lines(amended(config, [options.id], draft))


def _amount(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{quoted(text)} is no number; write it as 1200.50") from None


def amended(config: "Config", ids: Sequence[str], draft: "Draft") -> list[str]:
    from monitor.amending.job import amend
    from monitor.daemon.clock import now

    with progress("working out what changes"):
        return amend(config, ids, draft, now(), note)


VOID = Command("void", "withdraw events, or take that back", VoidOptions, void)
CORRECT = Command("correct", "change some fields of an event", CorrectOptions, correct)
