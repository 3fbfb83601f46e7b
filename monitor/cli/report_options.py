"""The options of `relmon report`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from monitor.cli.event_tables import EventColumnOptions, TimeSection
from monitor.cli.options import (
    ConfigOptions,
    Option,
    Positional,
    Section,
    as_arguments,
    given,
    whole_number,
)
from monitor.cli.tables import TableSection


@dataclass(frozen=True, kw_only=True)
class FleetOptions:
    """The options that give what a file cannot tell, and a group has in its configuration."""

    fleet_size: Annotated[
        int | None, Option("with the assets that never failed", "N", parse=whole_number)
    ] = None
    since: Annotated[
        str | None, Option("the file is complete from this time (default: its first day)", "TIME")
    ] = None
    until: Annotated[str | None, Option("and up to this (default: its last record)", "TIME")] = None
    retired: Annotated[
        tuple[str, ...],
        Option("it left service then, or after its last record; may be repeated", "ASSET[=TIME]"),
    ] = ()
    repair: Annotated[
        Literal["renewal", "minimal"] | None,
        Option(
            "whether a repair leaves an asset as good as new (the default), or as old as it was"
        ),
    ] = None
    meter_unit: Annotated[str | None, Option("of the file's readings, such as h or km", "UNIT")] = (
        None
    )


@dataclass(frozen=True, kw_only=True)
class PageOptions(ConfigOptions):
    """The options of `relmon report`."""

    subject: Annotated[str, Positional("GROUP_OR_FILE")]
    output: Annotated[
        Path | None,
        Option("the page to write (default: NAME-report.html)", "FILE.html", short="-o"),
    ] = None
    at: Annotated[str | None, Option("take a group's log as complete up to this time", "TIME")] = (
        None
    )
    horizon: Annotated[tuple[str, ...], Option("of the forecast, such as 90d", "SPAN")] = ()
    fleet: Annotated[FleetOptions, Section("what a file cannot tell")]
    columns: Annotated[
        EventColumnOptions,
        Section("a file's columns (asset and time are found if obvious)", ("at", "part", "due")),
    ]
    times: TimeSection
    table: TableSection

    def for_a_file(self) -> list[str]:
        """The arguments that were given, of those that only a file takes."""
        sections = self.columns, self.times, self.table, self.fleet
        return [argument for each in sections for argument in as_arguments(given(each))]
