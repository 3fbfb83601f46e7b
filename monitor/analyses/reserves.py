"""Whether a reserve's level covers what one period may take from it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from monitor.analyses.balance import FEWEST_PERIODS, Balance, RankedLaws, study_balance
from monitor.analyses.figures import RATIO, TextRow, figure
from monitor.analyses.law_documents import Document, law_document
from monitor.analyses.registry import Scope, analysis
from monitor.analyses.tasks import Same, Tasks
from monitor.config import ReserveConfig
from monitor.history.reserve import ReserveHistory
from monitor.laws import Law
from monitor.words import amount

FITTING = "fitting"
"""The problem of a reserve whose first fit is under way."""


@dataclass(frozen=True)
class ReserveStatus:
    """A reserve's level against the stock that it needs."""

    level: float | None = figure("The amount last reported in the reserve", metric="reserve_level")
    periods: int = figure("The whole periods that were watched", metric=False)
    totals: Mapping[str, Sequence[Document]] = figure("The ranked laws of `inflow` and `outflow`")
    channels: Mapping[str, Sequence[Document]] = figure("Those of each channel")
    required: float | None = figure(
        "The amount that covers one period at the wanted probability",
        metric="reserve_required",
        default=None,
    )
    alert: bool | None = figure(
        "Whether the level is below that, or none would do", metric="reserve_alert", default=None
    )
    shortfall_probability: float | None = figure(
        "The chance that one period's deficit exceeds the level",
        unit=RATIO,
        metric="reserve_shortfall_probability",
        default=None,
    )
    safety_factor: float | None = figure(
        "By the [normal formula](reserves.md#the-safety-factor); unknown if none "
        "reaches the probability",
        metric="reserve_safety_factor",
        default=None,
    )
    exact_safety_factor: float | None = figure(
        "The same from the laws, without the normal approximation",
        metric="reserve_exact_safety_factor",
        default=None,
    )
    stocks: Mapping[str, float | None] | None = figure(
        "By `quantile`, `safety-factor` and `exact-safety-factor`", default=None
    )
    gap: float | None = figure("The last of those less the second", metric=False, default=None)
    source: str | None = figure("Whether the laws are `observed` or `configured`", default=None)
    problems: Sequence[str] = ()
    has_error: bool = False

    def rows(self) -> Iterator[TextRow]:
        yield "", self.describe()

    def describe(self) -> str:
        words = ["level unknown" if self.level is None else f"level {amount(self.level)}"]
        if self.required is not None:
            words.append(f"{amount(self.required, 4)} required")
        if self.shortfall_probability is not None:
            words.append(f"shortfall probability {self.shortfall_probability:.1%}")
        if self.safety_factor and self.exact_safety_factor:
            words.append(
                f"safety factor {self.safety_factor:.3g} (exact {self.exact_safety_factor:.3g})"
            )
        return ("ALERT: " if self.alert else "") + ", ".join(words)


@analysis(
    "reserves",
    version=1,
    scope=Scope.RESERVE,
    settings=lambda config: config,
    is_inline=True,
    is_essential=True,
)
def reserves(history: ReserveHistory, config: ReserveConfig, tasks: Tasks) -> ReserveStatus:
    amounts, level = history.amounts, history.level
    known = ReserveStatus(level, len(amounts), {}, {})
    if len(amounts) < FEWEST_PERIODS and not config.laws:
        problem = f"{len(amounts)} whole periods so far, and {FEWEST_PERIODS} are needed"
        return replace(known, problems=[problem])
    try:
        balance = tasks.in_background(
            "balance", amounts.tobytes(), lambda: partial(study_balance, config, amounts)
        )
    except Exception as error:  # The level is still worth showing.
        return replace(known, problems=[f"the fit failed ({error!r})"], has_error=True)
    if balance is None:
        return replace(known, problems=[FITTING])
    key = Same(balance), level, len(amounts)
    return tasks.now("status", key, partial(_with_balance, known, balance, config))


def _with_balance(known: ReserveStatus, balance: Balance, config: ReserveConfig) -> ReserveStatus:
    level, required = known.level, balance.stocks[config.method]
    return replace(
        known,
        totals=_listed(balance.totals),
        channels=_listed(balance.channels),
        required=required,
        # No level is enough for a probability that cannot be reached.
        alert=True if required is None else None if level is None else level < required,
        shortfall_probability=None if level is None else balance.shortfall_probability(level),
        safety_factor=balance.safety_factor,
        exact_safety_factor=balance.exact_safety_factor,
        stocks=balance.stocks,
        gap=balance.gap,
        source=balance.source,
        problems=balance.problems,
    )


def _listed(rankings: Mapping[str, RankedLaws]) -> dict[str, list[Document]]:
    return {name: [_amount(*entry) for entry in ranked] for name, ranked in rankings.items()}


def _amount(law: Law | float, criterion: float) -> Document:
    if isinstance(law, Law):
        return law_document(law) | {"criterion": criterion}
    return {"name": "constant", "parameters": {}, "mean": law, "criterion": criterion}
