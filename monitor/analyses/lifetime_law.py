"""A group's lifetime law: the one that is configured, or one fitted to its own history."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from monitor.analyses.exposure import Exposure
from monitor.analyses.figures import USE, TextRow, figure, gauge
from monitor.analyses.law_documents import Document, law_document, study_document
from monitor.analyses.law_fit import FitRequest, LearntLaw, RunningTime, learn
from monitor.analyses.registry import analysis
from monitor.analyses.running_time import running_time
from monitor.analyses.steps import Tally
from monitor.analyses.tasks import Tasks
from monitor.config import Config, GroupConfig
from monitor.laws import Exponential, Law
from monitor.laws.law import mean_life, parameters
from monitor.reserve.predictive import Doubt
from monitor.times import SECOND, Instant, format_instant
from monitor.usage import CALENDAR, Usage

_FEWEST_TO_CHOOSE, _FEWEST_TO_FIT = 10, 5
# A fit is renewed when the failures or the time watched have grown by this factor. The moments
# follow from the log alone, so a restart finds the same law.
_GROWTH = 1.01


@dataclass(frozen=True, kw_only=True)
class LawStatus:
    """The law in force, and where it came from."""

    name: str | None = figure("Of [the law](laws.md#the-laws); null while there is none")
    parameters: Document | None = figure(
        "In seconds, per second or without a unit. Where the law has a `unit`, that takes the "
        "second's place, also in `mean` and `fit`",
        unit=USE,
    )
    mean: float | None = figure("The mean life", unit=USE, metric="law_mean_seconds")
    source: str = figure("[Where it came from](laws.md#in-the-daemon)")
    fit: Document | None = figure("As from `relmon fit`, with the `time` up to which it was fitted")
    fitting: bool = figure("Whether the daemon is fitting anew", metric=False)
    warnings: Sequence[str] = figure("What casts doubt on the law")
    law: Law | None
    fitted_at: Instant | None
    doubts: Mapping[float, Doubt]
    """By horizon."""
    usage: Usage = CALENDAR

    @gauge("law_info", "Always 1; the labels name the law in force and its source", "law", "source")
    def info(self) -> Mapping[str, Mapping[str, int]] | None:
        return {self.law.name: {self.source: 1}} if self.law else None

    @gauge(
        "law_parameter",
        "In seconds, per second or without a unit. A label `unit` takes the second's place",
        "parameter",
        unit=USE,
    )
    def numbers(self) -> Mapping[str, float] | None:
        return {name: value for name, _, value in parameters(self.law)} if self.law else None

    @gauge(
        "law_fit_p_value",
        "Of `kolmogorov` and `pearson`; a small one speaks against the law",
        "test",
    )
    def p_values(self) -> Mapping[str, float] | None:
        return (
            {name: test["p_value"] for name, test in self.fit["tests"].items()}
            if self.fit
            else None
        )

    @gauge("law_warning", "1 when the law comes with a warning")
    def has_warning(self) -> bool:
        return bool(self.warnings)

    def rows(self) -> Iterator[TextRow]:
        if self.law:
            mean = self.usage.amount(self.law.mean())
            yield "law", f"{self.name} ({self.source}), with a mean life of {mean}"
        yield from (("law", warning) for warning in self.warnings)


def _status(found: LearntLaw, fitted_at: Instant | None = None) -> LawStatus:
    law, source, study, warnings, doubts = found
    named = law_document(law) if law else dict.fromkeys(("name", "parameters", "mean"))
    fit = None
    if study and fitted_at is not None:
        fit = study_document(study) | {"time": format_instant(fitted_at)}
    return LawStatus(
        **named,
        source=source,
        fit=fit,
        fitting=False,
        warnings=warnings,
        law=law,
        fitted_at=fitted_at,
        doubts=doubts,
    )


def _unfitted(law: Law | None, source: str, *warnings: str) -> LawStatus:
    return _status(LearntLaw(law, source, None, warnings, {}))


def _wanted(name: str, plant: Config, tests_fits: bool) -> Law | FitRequest | None:
    if not isinstance(wanted := plant.law(name), str):
        return wanted
    renews = plant.groups[name].repair == "renewal"
    return FitRequest(
        wanted, plant.horizons(name), renews, tests_fits, plant.groups[name].usage.noun
    )


@analysis("law", version=2, settings=_wanted, position=60)
def lifetime_law(
    settings: Law | FitRequest,
    config: GroupConfig,
    exposure: Exposure,
    tasks: Tasks,
    previous: LawStatus | None,
) -> LawStatus:
    status = _in_force(settings, config, exposure, tasks, previous)
    return status if status.usage == config.usage else replace(status, usage=config.usage)


def _in_force(
    settings: Law | FitRequest,
    config: GroupConfig,
    exposure: Exposure,
    tasks: Tasks,
    previous: LawStatus | None,
) -> LawStatus:
    if isinstance(settings, Law):
        return tasks.now("configured", None, partial(_unfitted, settings, "configured"))
    now = exposure.now
    if now.watched_failures < (_FEWEST_TO_CHOOSE if settings.family == "auto" else _FEWEST_TO_FIT):
        tasks.forget("fit")
        return _simple(now, config, "few failures")
    # A fit up to the same moment of the same history gives the same law.
    start, failures = exposure.history.counting_from, exposure.state.failures
    failure = failures.value("time", _last_step(now.watched_failures) - 1)
    due = max(failure, start + _last_step(now.time - start))

    def prepare() -> Callable[[], LawStatus]:
        asset_seconds = round(exposure.asset_time_by([due], now.time)[0] / SECOND)
        return partial(_fitted, settings, running_time(exposure, due), due, asset_seconds)

    try:
        status = tasks.in_background("fit", (due, exposure.history.checksum(due)), prepare)
    except Exception as error:  # A constant rate is better than no forecast.
        status = _simple(now, config, f"the fit failed ({error!r})")
    status = status or previous or _unfitted(None, "none")
    return replace(status, fitting=True) if tasks.is_running("fit") else status


def _fitted(
    request: FitRequest, running: RunningTime, due: Instant, asset_seconds: int
) -> LawStatus:
    return _status(learn(request, running, asset_seconds), due)


def _simple(tally: Tally, config: GroupConfig, reason: str) -> LawStatus:
    failures, seconds = tally.watched_failures, tally.exposure / SECOND
    if failures and seconds:
        warning = f"{reason}, so a constant rate is estimated from the {failures} so far"
        if config.test:
            # Or else one failure in the first minute would forecast thousands.
            failures, seconds = failures + 1, seconds + mean_life(config.test.h0)
            warning += ", with h0 counted as one more life"
        return _unfitted(Exponential(failures / seconds), "fallback", warning)
    warning = "nothing to fit yet" + ", since no readings show use in watched time" * bool(
        config.meter
    )
    if seconds:
        bound = config.usage.amount(seconds / math.log(20))
        which = " between readings" * bool(config.meter and tally.blind_failures)
        warning = f"no failures{which}, so no fit; with 95% confidence the MTBF is above {bound}"
    if config.test:
        return _unfitted(config.test.h0, "h0", f"{warning}; h0 is used")
    return _unfitted(None, "none", warning)


def _last_step(amount: int) -> int:
    """The latest of the whole numbers that mark each growth by the factor."""
    if amount < 1:
        return 0
    return min(math.floor(_GROWTH ** math.floor(math.log(amount + 0.999, _GROWTH))), amount)
