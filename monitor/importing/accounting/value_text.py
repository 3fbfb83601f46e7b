"""The account's lines on costs and on the readings of meters."""

from collections.abc import Iterator
from itertools import islice

from monitor.importing.accounting.findings import CostAccount, ImportAccount, SomeReadings
from monitor.importing.accounting.phrases import FilePhrases, name_text, some_of
from monitor.words import number_of

_MOST_GROUPS, _MOST_METERS = 5, 3


def cost_lines(costs: CostAccount) -> Iterator[str]:
    if not costs.rows_with_cost:
        return
    rows = number_of(costs.rows, "row")
    if without := costs.rows - costs.rows_with_cost:
        rows = f"{costs.rows_with_cost:,} of {rows}; {without:,} without a cost"
    yield f"{_money(costs.total)} in all, from {rows}"
    if costs.credits:
        yield f"That is after {_money(costs.credited)} in {number_of(costs.credits, 'credit')}"
    if orders := costs.added_orders:
        yield f"The lines of {number_of(orders, 'id')} have different costs, which are added up"
    if orders := costs.repeated_orders:
        yield f"The lines of {number_of(orders, 'id')} have one cost, which is taken as their total"


def reading_lines(account: ImportAccount, phrases: FilePhrases) -> Iterator[str]:
    if not (found := account.readings):
        return
    others = [f"{number_of(found.repeats, 'repeat')} left out"] * (found.repeats > 0)
    if account.has_only_readings and account.rows:
        others.append(f"{number_of(account.rows, 'row')} rejected: see above")
    yield "; ".join([_of_assets(found.whole), *others])
    for name, (unit, taken) in islice(found.groups.items(), _MOST_GROUPS):
        yield f"{name_text(name)}: {_of_assets(taken)}, taken as {unit}"
    if (more := len(found.groups) - _MOST_GROUPS) > 0:
        yield f"and {number_of(more, 'more group')}"
    if found.unmetered.readings:
        yield (
            f"{found.unmetered.readings:,} in no group with a `meter` ({_names(found.unmetered)}), "
            'and of no effect until one has, say, meter = { unit = "h" }'
        )
    for name, other in islice(found.other_meters.items(), _MOST_METERS):
        if name:
            which, advice = f"of the meter {name_text(name)}", "set `meter.name` if one should"
        else:
            which, advice = "without a meter's name", "give --meter-name"
        yield f"{other.readings:,} {which} ({_names(other)}), which no group takes: {advice}"
    if found.first_fall:
        yield (
            f"{found.falls.readings:,} lower than the reading before ({_names(found.falls)}), "
            f"first on {phrases.row(found.first_fall)}: a reading is the meter's total, so check "
            "it unless the meter was replaced or rolled over"
        )
    if found.unread.assets:
        yield f"No reading of {_names(found.unread)}: only use between readings is evidence"
    if account.has_only_readings:
        yield "Readings alone vouch for no time: a group counts only as far as its records reach"


def _of_assets(some: SomeReadings) -> str:
    return f"{some.readings:,} of {number_of(some.assets, 'asset')}"


def _names(some: SomeReadings) -> str:
    return some_of(some.examples, some.assets)


def _money(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00")
