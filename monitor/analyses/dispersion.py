"""Whether a group's failures come in bursts, and what that does to its stated risks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from monitor.analyses.bursts import BurstState, stages_in
from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import SECONDS, TextRow, figure
from monitor.analyses.lost_ages import LostAges
from monitor.analyses.registry import analysis
from monitor.analyses.steps import ExposureState
from monitor.config import GroupConfig
from monitor.history.group import Block
from monitor.sequential.widening import FAILURES_TO_TELL, Basis, Widening
from monitor.times import SECOND, format_duration
from monitor.words import amount, counted


@dataclass(frozen=True, kw_only=True)
class DispersionStatus:
    """What a group's history shows of bursts, and how its figures allow for them."""

    factor: float = figure(
        "By which the test and the detectors are [widened](bursts.md); 1 until bursts are seen",
        metric="dispersion_factor",
    )
    too_short: bool = figure(
        "Whether the history is too short to rule bursts out, so that the stated risks assume "
        "independent failures",
        metric="dispersion_too_short",
    )
    unwidened: bool = figure(
        'Whether bursts are seen, but `bursts = "ignore"` or the kind of bounds keeps the test as '
        "it is, so that its risks are higher than stated",
        metric="dispersion_unwidened",
    )
    measured: float = figure(
        "The variance of the count over its mean, in force or not; 1 until bursts are seen",
        metric="dispersion_measured",
    )
    band_factor: float = figure(
        "So many failures count as one in the bands on the MTBF and the rate", metric=False
    )
    round_seconds: float | None = figure(
        "About how long a round of the test now takes under h0, in calendar time. Null unless h1 "
        "is a multiple of h0 and the bounds are fixed",
        unit=SECONDS,
        metric=False,
    )
    note: str = figure("All this in words")
    is_bursty: bool
    surest_part: tuple[float, float] | None
    """Some of the failures and their factor, which may vouch for a higher rate than all do."""
    widening: Widening
    """That of the detectors."""

    def rows(self) -> Iterator[TextRow]:
        yield "bursts", self.note


def describe_basis(basis: int, factor: float) -> str:
    """What the stated risks of a decision rest on."""
    return {
        Basis.TOO_SHORT: "the risks assume independent failures: the history was too short to "
        "rule out bursts",
        Basis.NO_BURSTS: "the history showed no bursts",
        Basis.WIDENED: f"the bounds were widened {amount(factor, 2)} times for bursts",
        Basis.UNWIDENED: "the risks assume independent failures, but the history showed bursts",
    }[Basis(basis)]


def _round_seconds(exposure: Exposure, config: GroupConfig) -> float | None:
    """For independent failures, by Wald's approximation, at the group's mean pace so far."""
    test, design, now = config.test, config.design, exposure.now
    if not (test and design and now.expected and design.rule.has_fixed_bounds):
        return None
    if not (ratio := design.hypotheses.ratio):
        return None
    accept, reject, _ = design.rule.opening(0)
    expected = ((1 - test.alpha) * accept + test.alpha * reject) / (math.log(ratio) - ratio + 1)
    return expected * now.watched / SECOND / now.expected if expected > 0 else None


def _note(state: BurstState, config: GroupConfig, seconds: float | None) -> str:
    failures, factor = state.estimator.failures, state.estimator.factor
    subject = "the stated risks assume" if config.test else "the band assumes"
    seen = counted(failures, "failure") + " since the reset" * (state.origin > 0)
    if state.widening.basis == Basis.TOO_SHORT:
        return f"too short a history to rule them out ({seen}), so {subject} independent failures"
    if not state.estimator.is_bursty:
        return f"none seen in {seen}"
    found = f"failures come in bursts (dispersion {amount(factor, 2)})"
    if cause := config.why_unwidened:
        effect = "false verdicts are likelier than stated" if config.test else "it is too narrow"
        return f"{found}, but with {cause} {subject} independent failures, and {effect}"
    if not config.test:
        return f"{found}, so the band counts {amount(state.band_factor, 2)} of them as one"
    if round(factor, 1) == 1:
        return "there were some, but none lately, so the bounds are hardly widened"
    if config.test.after_decision == "hold":
        return (
            f"{found}, so the bounds are widened by that factor, unless the verdict is already held"
        )
    cost = f"{amount(factor, 2)} times as long"
    if seconds:
        cost = f"about {format_duration(factor * seconds)} in place of {format_duration(seconds)}"
    if config.test.max_exposure:
        longest = config.usage.amount(factor * config.test.max_exposure)
        cost += f", and up to about {longest} of exposure"
    rough = f"; the factor is rough, from {seen}" * (failures < FAILURES_TO_TELL)
    return f"{found}, so the bounds are widened by that factor, and a round takes {cost}{rough}"


def _advance(
    state: BurstState | None,
    block: Block,
    exposure_before: ExposureState | None,
    lost_ages: LostAges,
    config: GroupConfig,
) -> BurstState:
    for stage in stages_in(block, exposure_before, state, lost_ages, config):
        state = stage.state
    return state or BurstState()


@analysis(
    "dispersion", version=1, advance=_advance, position=35, is_essential=True, is_delayed=True
)
def dispersion(state: BurstState, exposure: Exposure, config: GroupConfig) -> DispersionStatus:
    seen, is_ignored = state.widening, config.bursts == "ignore"
    widening, seconds = seen.ignored() if is_ignored else seen, _round_seconds(exposure, config)
    return DispersionStatus(
        factor=widening.factor,
        too_short=seen.basis == Basis.TOO_SHORT,
        unwidened=state.estimator.is_bursty and bool(config.why_unwidened),
        measured=seen.factor,
        band_factor=1.0 if is_ignored else state.band_factor,
        round_seconds=seconds and seconds * (1 if config.why_unwidened else seen.factor),
        note=_note(state, config, seconds),
        is_bursty=state.estimator.is_bursty,
        surest_part=None if is_ignored else state.estimator.surest_part(),
        widening=widening,
    )
