"""An asset register: names and installation dates, in a table."""

from datetime import tzinfo
from pathlib import Path

from monitor.errors import InputError, quoted
from monitor.tables import Layout, cell_text, read_sheets
from monitor.tables.dates import Calendar, OrderSurvey, is_missing
from monitor.tables.filters import padded
from monitor.times import Instant

_NAMES = ("name", "asset", "equipment", "tag")
_DATES = ("installed", "installation date", "install date", "installation", "commissioned", "date")


def read_register(path: Path, zone: tzinfo) -> dict[str, Instant | None]:
    try:
        return _read(path, zone)
    except InputError as error:
        # The options of `relmon import` that its messages suggest do not exist here.
        raise ValueError(
            f"{str(error).partition('; give')[0]}; write dates as 2026-03-01"
        ) from None


def _read(path: Path, zone: tzinfo) -> dict[str, Instant | None]:
    (sheet,) = read_sheets(path, Layout())
    name, installed, survey = sheet.obvious(*_NAMES), sheet.obvious(*_DATES), OrderSurvey()
    if name is None or installed is None:
        raise ValueError(f"{path} needs one column headed name, and one headed installed")
    rows = list(sheet.rows())
    for _, cells in rows:
        survey.add(cells[installed] if installed < len(cells) else None)
    calendar, assets = (
        Calendar(zone, survey.settle(sheet.place), "later"),
        dict[str, Instant | None](),
    )
    for line, row in rows:
        try:
            cells = padded(sheet, row)
            if not (asset := cell_text(cells[name])) or "\0" in asset or asset in assets:
                raise ValueError(f"the name {quoted(asset)} is empty or comes twice")
            assets[asset] = (
                None if is_missing(cells[installed]) else calendar.instant(cells[installed])
            )
        except ValueError as error:
            raise ValueError(f"{sheet.place}:{line}: {error}") from None
    if not assets:
        raise ValueError(f"{path} lists no asset")
    return assets
