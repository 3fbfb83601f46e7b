"""Whether a part's stock and open orders will do, by the forecasts of the groups that use it.

Under load the figures may come from forecasts that trail the count. `alert` and `expedite` change
only on figures that do not.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import RATIO, SECONDS, TextRow, figure, gauge
from monitor.analyses.forecaster import Forecaster, NoLawError
from monitor.analyses.meter import MeterStatus
from monitor.analyses.registry import Scope, analysis
from monitor.analyses.results import Results
from monitor.analyses.shelf import Shelf
from monitor.analyses.stock_outlook import Outlook, supply
from monitor.analyses.tasks import PutOffError, Tasks
from monitor.config import PartConfig
from monitor.events import plain_number
from monitor.times import SECOND, Instant, format_duration
from monitor.words import amount

_FEWEST_UNSEEN_UNITS = 1


@dataclass(frozen=True)
class PartStatus:
    """A part's stock against the demand of its lead time."""

    on_hand: float | None = figure(
        "Stock on the shelf. Until it has been counted, only `on_order` and `required` are known",
        metric="spares_on_hand",
    )
    on_order: float = figure("Stock ordered and due within the lead time", metric="spares_on_order")
    required: int | None = figure(
        "Stock that covers the lead time at the service level",
        metric="spares_required",
        default=None,
    )
    stockout_probability: float | None = figure(
        "The chance that the shelf runs out at any moment of the lead time",
        unit=RATIO,
        metric="spares_stockout_probability",
        default=None,
    )
    alert: bool | None = figure(
        "Whether that chance is above what `service_level` allows",
        metric="spares_alert",
        default=None,
    )
    to_order: int | None = figure(
        "Units to order now to reach the required stock", metric="spares_to_order", default=None
    )
    expedite: bool | None = figure(
        "Whether the shelf is at risk before an order already placed arrives",
        metric="spares_expedite",
        default=None,
    )
    seconds_until_empty: float | None = figure(
        "When the shelf is probably empty, without deliveries",
        unit=SECONDS,
        metric="spares_time_until_empty_seconds",
        default=None,
    )
    warnings: Sequence[str] = figure(
        "Why the stock [may be less](forecasts.md#spares) than it says, or the demand more",
        default=(),
    )
    problems: Sequence[str] = ()

    @gauge(
        "spares_warning",
        "1 when the stock [may be less](forecasts.md#spares) than it says, or the demand more",
    )
    def has_warning(self) -> bool:
        return bool(self.warnings)

    def rows(self) -> Iterator[TextRow]:
        yield from (("", text) for text in (self.describe(), *self.warnings))

    def describe(self) -> str:
        words = [
            "stock not counted yet" if self.on_hand is None else f"{amount(self.on_hand)} on hand"
        ]
        if self.on_order:
            words.append(f"{amount(self.on_order)} on order")
        if self.required is not None:
            words.append(f"{self.required} required")
        if self.stockout_probability is not None:
            words.append(f"stock-out probability {self.stockout_probability:.1%}")
        if self.to_order:
            words.append(f"order {self.to_order}")
        if self.expedite:
            words.append("expedite the open order")
        if self.seconds_until_empty:
            words.append(f"empty in about {format_duration(self.seconds_until_empty)}")
        return ("ALERT: " if self.alert else "") + ", ".join(words)


@analysis("spares", version=1, scope=Scope.PART, is_inline=True, is_essential=True)
def spares(
    shelf: Shelf,
    config: PartConfig,
    groups: Mapping[str, Results],
    at: Instant,
    tasks: Tasks,
    previous: PartStatus | None,
) -> PartStatus:
    # An order with no date is due one lead time after it was placed, so it always counts.
    end = at + config.lead_time * SECOND
    on_order = sum(order.amount for order in shelf.orders if order.due is None or order.due <= end)
    on_hand = None if shelf.on_hand is None else plain_number(shelf.on_hand)
    counts = PartStatus(on_hand, plain_number(on_order))
    try:
        users = [(_forecaster(groups[name]), units) for name, units in config.used_by.items()]
        outlook = Outlook(users, config.lead_time, tasks)
        status = _judged(counts, shelf, outlook, config, at)
        if previous and (previous.alert, previous.expedite) != (status.alert, status.expedite):
            with tasks.without_delay():
                status = _judged(counts, shelf, outlook, config, at)
        of_meters = [text for name in config.used_by for text in _of_meters(name, groups[name])]
        if on_hand is None or shelf.counted is None:
            return replace(status, warnings=of_meters) if of_meters else status
        until_empty = previous.seconds_until_empty if previous else None
        with suppress(PutOffError):
            until_empty = outlook.time_until_empty(on_hand, may_wait=until_empty is not None)
    except Exception as error:  # Whatever the cause, the shelf must not pass for enough.
        return _unjudged(counts, shelf, error)
    exposures = {name: groups[name][Exposure] for name in config.used_by}
    warnings = [*_warnings(outlook, exposures, shelf.counted), *of_meters]
    return replace(status, seconds_until_empty=until_empty, warnings=warnings)


def _forecaster(group: Results) -> Forecaster:
    if not (forecaster := group.get(Forecaster)):
        raise ValueError("its group could not be evaluated")
    return forecaster


def _of_meters(name: str, group: Results) -> Iterator[str]:
    """Why a group's meters may understate its demand."""
    if group[Forecaster].is_idle:
        yield f"no meter of group {name} has moved lately, so no demand is forecast for it"
    if (meter := group.get(MeterStatus)) and meter.has_stale_rates:
        yield (
            f"group {name} has quiet, stuck or faulty meters, so its demand is forecast from an "
            "old rate of use"
        )


def _judged(
    counts: PartStatus, shelf: Shelf, outlook: Outlook, config: PartConfig, at: Instant
) -> PartStatus:
    demand, level = outlook.demand(), config.service_level
    required = demand.quantile(level)
    if shelf.on_hand is None:
        return replace(counts, required=required)
    coming = supply(shelf.on_hand, shelf.orders, config.lead_time, at)
    early_risk, risk = outlook.risks(demand, coming)
    to_order = max(math.ceil(required - shelf.on_hand - counts.on_order), 0)
    alert = risk > 1 - level or to_order > 0
    return replace(
        counts,
        required=required,
        stockout_probability=risk,
        alert=alert,
        to_order=to_order,
        # If enough is on order, only its lateness can be the cause of an alert.
        expedite=alert and coming.awaited > 0 and (early_risk > 1 - level or not to_order),
    )


def _unjudged(counts: PartStatus, shelf: Shelf, error: Exception) -> PartStatus:
    """A forecast that fails is an alert. While there is no law yet, only a debt is."""
    is_short = shelf.on_hand is not None and (
        shelf.on_hand < 0 or not isinstance(error, NoLawError)
    )
    cause = str(error) if isinstance(error, ValueError) else repr(error)
    return replace(
        counts,
        alert=is_short or None,
        expedite=any(order.amount for order in shelf.orders) if is_short else None,
        problems=[f"no demand forecast: {cause}"],
    )


def _warnings(outlook: Outlook, users: Mapping[str, Exposure], counted: Instant) -> Iterator[str]:
    """What the users' failures may lack since the shelf was counted."""
    blind = [u.history.stretches.blind(counted, u.at, u.pace.size) / SECOND for u in users.values()]
    if (unseen := outlook.expected_use(blind)) >= _FEWEST_UNSEEN_UNITS:
        yield (
            f"failures went unwatched for {format_duration(max(blind))} since the "
            f"shelf was counted, so about {unseen:.0f} more may have been used; count it again"
        )
    elif any(user.history.stretches.has_losses(counted, user.at) for user in users.values()):
        yield "failures were misdated or refused since the shelf was counted; count it again"
    for name in (name for name, user in users.items() if not user.pace.size):
        yield f"group {name} has no assets, so no demand is forecast for it"
