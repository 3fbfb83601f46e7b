"""relmon compare."""

from dataclasses import dataclass
from typing import Annotated

from monitor.cli.options import (
    AtOption,
    Command,
    GroupArgument,
    Option,
    Positional,
    ReportOptions,
    parsed,
)
from monitor.cli.output import print_json, print_lines, progress
from monitor.errors import InputError


@dataclass(frozen=True, kw_only=True)
class CompareOptions(ReportOptions):
    """The options of `relmon compare`."""

    group: GroupArgument
    other: Annotated[str | None, Positional("OTHER", "the group to compare it with")] = None
    split: Annotated[str | None, Option("compare GROUP before and after this time", "TIME")] = None
    control: Annotated[str | None, Option("with --split, a group that was left alone", "GROUP")] = (
        None
    )
    at: AtOption = None


def compare(options: CompareOptions) -> None:
    from monitor.cli.replay import tracked
    from monitor.config import load_config
    from monitor.planning.compare import compare_groups
    from monitor.render.reports.compare import comparison_document, comparison_lines
    from monitor.times import parse_instant

    has_split = options.split is not None
    if has_split == (options.other is not None) or (options.control is not None and not has_split):
        raise InputError(
            "compare two groups with `relmon compare A B`, or one before and after a date with "
            "`relmon compare A --split DATE`, to which `--control B` may be added"
        )
    config, split, other = load_config(options.config), None, options.other
    if options.split is not None:
        split = parsed("--split", lambda text: parse_instant(text, config.timezone), options.split)
        other = options.control
    if other == options.group:
        raise InputError(f"{other} cannot be compared with itself; name another group")
    groups = {name: config.group(name) for name in (options.group, other) if name is not None}
    share = config.model_copy(update={"groups": groups, "parts": {}, "reserves": {}})
    with progress("reading the log") as show:
        plant, time = tracked(config, options.at, show, share=share)
        show("comparing")
        comparison = compare_groups(plant, config, options.group, other, split, time)
    if options.json:
        print_json(comparison_document(comparison, config.timezone))
    else:
        print_lines(comparison_lines(comparison, config.timezone))


COMMAND = Command(
    "compare", "compare two groups, or one before and after a date", CompareOptions, compare
)
