"""The options that say how a table of events is read."""

from dataclasses import asdict, dataclass
from datetime import tzinfo
from typing import TYPE_CHECKING, Annotated, Literal

from monitor.cli.options import Option, Section, TimeUnit
from monitor.cli.tables import TableOptions
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.inputs.files.columns import ColumnOptions
    from monitor.inputs.files.rows import ValueOptions


@dataclass(frozen=True, kw_only=True)
class EventColumnOptions:
    """The options that name the columns of a table of events."""

    asset: Annotated[
        tuple[str, ...], Option("repeat it to join columns with a hyphen", "COL", one_of="asset")
    ] = ()
    asset_name: Annotated[
        str | None, Option("if every row is about one asset", "NAME", one_of="asset")
    ] = None
    time: Annotated[
        tuple[str, ...],
        Option(
            "repeat it for a date, or year, month and day, and then a time of day",
            "COL",
            one_of="time",
        ),
    ] = ()
    at: Annotated[str | None, Option("the time of every row, or 'now'", "TIME", one_of="time")] = (
        None
    )
    end: Annotated[
        tuple[str, ...], Option("when the asset ran again; like --time", "COL", one_of="outage")
    ] = ()
    duration: Annotated[str | None, Option("how long it was down", "COL", one_of="outage")] = None
    ended_by: Annotated[
        tuple[str, ...],
        Option("the rows that end an outage; like --where", "COL=VALUE", one_of="outage"),
    ] = ()
    mode: Annotated[str | None, Option("the failure mode", "COL")] = None
    id: Annotated[str | None, Option("such as a work order's number", "COL")] = None
    kind: Annotated[
        Literal[
            "failure", "replace", "stop", "start", "retire", "meter", "stock", "order", "receipt"
        ]
        | None,
        Option("of every row (default: failure, or stock with --part)"),
    ] = None
    cost: Annotated[
        tuple[str, ...], Option("of a failure or replacement; repeat it to add columns up", "COL")
    ] = ()
    meter: Annotated[str | None, Option("the meter's reading at each row's time", "COL")] = None
    meter_name: Annotated[
        str | None, Option("if an asset has several meters", "NAME", one_of="meter_name")
    ] = None
    meter_name_from: Annotated[
        str | None, Option("the name of each reading's meter", "COL", one_of="meter_name")
    ] = None
    count: Annotated[str | None, Option("how many records a row stands for", "COL")] = None
    part: Annotated[str | None, Option("the spare part, in a table of parts", "COL")] = None
    value: Annotated[
        str | None,
        Option("the reading, or how many parts were counted, ordered or received", "COL"),
    ] = None
    due: Annotated[str | None, Option("when an order is to arrive", "COL")] = None
    ignore: Annotated[tuple[str, ...], Option("it means nothing here; may be repeated", "COL")] = ()
    fill_down: Annotated[
        tuple[str, ...], Option("an empty cell means the one above; may be repeated", "COL")
    ] = ()
    skip_unreadable: Annotated[
        bool, Option("go on although a whole class of rows cannot be read")
    ] = False


@dataclass(frozen=True, kw_only=True)
class TimeOptions:
    """The options that say how a file writes its times."""

    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None, Option("if the column leaves it open")
    ] = None
    time_format: Annotated[str | None, Option("such as '%%d.%%m.%%Y %%H.%%M'", "FORMAT")] = None
    date_language: Annotated[
        str | None, Option("of month names, such as pl, if the column leaves it open", "CODE")
    ] = None
    swapped_dates: Annotated[
        Literal["yes", "no"] | None,
        Option("whether a spreadsheet swapped day and month in the dates that it converted"),
    ] = None
    timezone: Annotated[str | None, Option("default: the configuration's", "ZONE")] = None
    local_time: Annotated[Literal["earlier", "later"] | None, Option("where the clocks change")] = (
        None
    )
    duration_unit: Annotated[TimeUnit | None, Option("of plain numbers")] = None
    origin: Annotated[str | None, Option("from which plain numbers count", "TIME")] = None
    time_unit: Annotated[TimeUnit | None, Option("of those numbers")] = None


ColumnSection = Annotated[
    EventColumnOptions, Section("a table's columns (asset and time are found if obvious)")
]
TimeSection = Annotated[TimeOptions, Section("how times are written")]


def reading_options(
    columns: EventColumnOptions, times: TimeOptions, table: TableOptions, zone: tzinfo
) -> tuple["ColumnOptions", "ValueOptions"]:
    """What a `RowReader` takes. `zone` applies unless `--timezone` is given."""
    from monitor.inputs.files.columns import ColumnOptions
    from monitor.inputs.files.rows import ValueOptions
    from monitor.tables.dates import Calendar
    from monitor.times import parse_instant, parse_zone

    try:
        zone = parse_zone(times.timezone) if times.timezone else zone
        origin = parse_instant(times.origin, zone) if times.origin else None
    except ValueError as error:
        raise InputError(str(error)) from None
    if (origin is None) != (times.time_unit is None):
        raise InputError("--origin and --time-unit go together")
    calendar = Calendar(
        zone,
        fold=times.local_time,
        origin=origin,
        unit=times.time_unit,
        format=times.time_format,
        language=times.date_language,
        swapped=None if times.swapped_dates is None else times.swapped_dates == "yes",
    )
    named = asdict(columns)
    may_lose = named.pop("skip_unreadable")
    values = ValueOptions(
        calendar, times.date_order, table.decimal, times.duration_unit, table.where, may_lose
    )
    return ColumnOptions(**named), values
