"""What is on a part's shelf, and what is on order."""

from collections.abc import Mapping
from itertools import combinations, starmap
from typing import NamedTuple

from monitor.analyses.registry import Scope, analysis
from monitor.analyses.results import Results
from monitor.config import Config, PartConfig
from monitor.events import Kind
from monitor.history.group import GroupHistory
from monitor.history.routing import may_share_assets
from monitor.history.timeline import NEVER, EventColumns
from monitor.times import Instant


class Order(NamedTuple):
    """An order that is still open."""

    time: Instant
    amount: float
    """What is still to come."""
    due: Instant | None


class Shelf(NamedTuple):
    """A part's stock. As a kept state, it leaves out what failures have used."""

    on_hand: float | None = None
    orders: tuple[Order, ...] = ()
    """Oldest first."""
    counted: Instant | None = None
    """When the shelf was last counted."""


def _advance(state: Shelf | None, block: EventColumns) -> Shelf:
    on_hand, orders, counted = state or Shelf()
    columns = block.time, block.kind, block.value, block.until
    for time, kind, amount, due in zip(*(column.tolist() for column in columns), strict=True):
        if kind == Kind.STOCK:
            on_hand, counted = amount, time
        elif kind == Kind.ORDER:
            orders += (Order(time, amount, None if due == NEVER else due),)
        else:
            on_hand, orders = (
                None if on_hand is None else on_hand + amount,
                _settled(orders, amount),
            )
    return Shelf(on_hand, orders, counted)


def _settled(orders: tuple[Order, ...], delivered: float) -> tuple[Order, ...]:
    for position, order in enumerate(orders):
        delivered -= order.amount
        if delivered < 0:
            return (order._replace(amount=-delivered), *orders[position + 1 :])
    return ()


def _users_may_overlap(config: PartConfig, plant: Config) -> bool:
    users = (plant.groups[name] for name in config.used_by)
    return any(starmap(may_share_assets, combinations(users, 2)))


@analysis(
    "shelf",
    version=1,
    scope=Scope.PART,
    settings=_users_may_overlap,
    advance=_advance,
    position=None,
    is_essential=True,
)
def shelf(state: Shelf, settings: bool, config: PartConfig, groups: Mapping[str, Results]) -> Shelf:
    if state.on_hand is None or state.counted is None:
        return state
    users = [(groups[name][GroupHistory], units) for name, units in config.used_by.items()]
    if not settings:
        used = sum(units * history.spares_used_after(state.counted) for history, units in users)
    else:
        # Several groups may report one event. It draws once: the largest of their amounts.
        draws: dict[str, int] = {}
        for history, units in sorted(users, key=lambda user: user[1]):
            draws |= dict.fromkeys(history.spare_uses_after(state.counted), units)
        used = sum(draws.values())
    return state._replace(on_hand=state.on_hand - used)
