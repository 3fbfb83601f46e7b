"""The status as JSON: durations in seconds, instants in ISO 8601."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from monitor.coverage import EXPLANATIONS, cause_of
from monitor.events import Event, Subject, plain_number
from monitor.fitting.study import Study
from monitor.laws import Law
from monitor.laws.law import mean_life
from monitor.render.coverage_text import remedy
from monitor.reserve.replacement import Policy
from monitor.times import SECOND, Instant, format_instant
from monitor.tracking.flows import Ranked
from monitor.tracking.snapshot import (
    ChangeStatus,
    GroupStatus,
    LawStatus,
    PartStatus,
    ReserveStatus,
    Snapshot,
    TestStatus,
)

Document = dict[str, Any]


def status_document(snapshot: Snapshot) -> Document:
    return {
        "time": format_instant(snapshot.time),
        "groups": {name: _group(group) for name, group in snapshot.groups.items()},
        "parts": {name: _part(part) for name, part in snapshot.parts.items()},
        "reserves": {name: _reserve(reserve) for name, reserve in snapshot.reserves.items()},
        "unassigned_events": snapshot.unassigned_events,
    }


def _instant(instant: Instant | None) -> str | None:
    return None if instant is None else format_instant(instant)


def _group(group: GroupStatus) -> Document:
    figures = _figures(group)
    if group.has_error:  # A zero would read as a group without failures.
        return figures | dict.fromkeys(("assets", "failures", "exposure_seconds"))
    return figures


def _stretch(stretch: Event) -> Document:
    cause = cause_of(stretch)
    return {
        "id": stretch.id,
        "time": _instant(stretch.time),
        "until": _instant(stretch.until),
        "asset": stretch.name if stretch.subject is Subject.ASSET else None,
        "cause": cause.value,
        "reason": EXPLANATIONS[cause].reason,
        "remedy": remedy(stretch),
    }


def _figures(group: GroupStatus) -> Document:
    return {
        "since": _instant(group.since),
        "assets": group.assets,
        "failures": group.failures,
        "exposure_seconds": group.exposure_seconds,
        "confidence": group.confidence,
        "mtbf_seconds": asdict(group.mtbf_seconds),
        "rate_ratio": group.rate_ratio and asdict(group.rate_ratio),
        "test": group.test and _test(group.test),
        "change": group.change and _change(group.change),
        "bad_actors": group.bad_actors and asdict(group.bad_actors),
        "law": group.law and _law(group.law),
        "replacement": group.replacement and _replacement(group.replacement),
        "forecast": {label: asdict(forecast) for label, forecast in group.forecast.items()},
        "blind": {
            "failures": group.blind_failures,
            "stretches": [_stretch(stretch) for stretch in group.blind_stretches],
        },
        "coverage": {
            "watched_ratio": group.coverage.watched_ratio,
            "last_heard": _instant(group.coverage.last_heard),
            "quiet": group.coverage.is_quiet,
            "blind_assets": {c.value: n for c, n in group.coverage.blind_assets.items()},
            "warnings": list(group.coverage.warnings),
        },
        "problems": list(group.problems),
    }


def _test(test: TestStatus) -> Document:
    return {
        "verdict": test.round.verdict.value,
        "log_likelihood_ratio": test.round.log_likelihood_ratio,
        "accept_bound": test.round.bounds.accept,
        "reject_bound": test.round.bounds.reject,
        "bounds": test.round.bounds.kind,
        "seconds_to_accept": test.seconds_to_accept,
        "failures_to_reject": test.failures_to_reject,
        "checks": test.checks
        and {n: check._asdict() for n, check in test.checks._asdict().items()},
        "warnings": test.warnings,
        "decisions": [
            {"time": format_instant(round(time)), "verdict": verdict.value, "failures": failures}
            for time, verdict, failures in test.decisions
        ],
    }


def law_document(law: Law) -> Document:
    values = {field: getattr(law, field) for field in law.units}
    listed = {field: list(v) if isinstance(v, tuple) else v for field, v in values.items()}
    return {"name": law.name, "parameters": listed, "mean": mean_life(law)}


def study_document(found: Study) -> Document:
    tests = found.goodness._asdict() if found.goodness else {}
    return {
        "failures": found.failures,
        "log_likelihood": found.log_likelihood,
        "criterion": found.criterion,
        "intervals": {name: list(interval) for name, interval in found.intervals.items()},
        "tests": {name: test._asdict() for name, test in tests.items()},
        "trend": found.trend and found.trend._asdict(),
    }


def _law(status: LawStatus) -> Document:
    named = (
        law_document(status.law) if status.law else dict.fromkeys(("name", "parameters", "mean"))
    )
    return named | {
        "source": status.source,
        "fit": status.study and study_document(status.study) | {"time": _instant(status.fitted_at)},
        "fitting": status.is_fitting,
        "warnings": list(status.warnings),
    }


def _change(change: ChangeStatus) -> Document:
    alarms = [
        {
            "time": format_instant(round(time)),
            "direction": direction,
            "onset": format_instant(round(onset)),
            "rate_before_per_second": before and before * SECOND,
            "rate_after_per_second": after and after * SECOND,
        }
        for (time, onset, before, after), direction in change.alarms
    ]
    return {name: asdict(d) for name, d in change.detectors.items()} | {"alarms": alarms}


def _part(part: PartStatus) -> Document:
    return {
        "on_hand": None if part.on_hand is None else plain_number(part.on_hand),
        "on_order": plain_number(part.on_order),
        "required": part.required,
        "stockout_probability": part.stockout_probability,
        "alert": part.alert,
        "to_order": part.to_order,
        "expedite": part.expedite,
        "seconds_until_empty": part.seconds_until_empty,
        "problems": list(part.problems),
        "warnings": list(part.warnings),
    }


def _replacement(policy: Policy) -> Document:
    is_planned = math.isfinite(policy.age)
    return {
        "policy": "replace" if is_planned else "run to failure",
        "age_seconds": policy.age if is_planned else None,
        "cost_per_second": policy.cost_rate,
    }


def _reserve(reserve: ReserveStatus) -> Document:
    def listed(rankings: Mapping[str, Ranked]) -> Document:
        return {name: [_amount(*entry) for entry in ranked] for name, ranked in rankings.items()}

    balance = reserve.balance
    return {
        "level": reserve.level,
        "required": reserve.required,
        "safety_factor": balance and balance.safety_factor,
        "alert": reserve.alert,
        "shortfall_probability": reserve.shortfall_probability,
        "exact_safety_factor": balance and balance.exact_safety_factor,
        "stocks": balance and dict(balance.stocks),
        "gap": balance and balance.gap,
        "periods": reserve.periods,
        "source": balance and balance.source,
        "totals": listed(balance.totals if balance else {}),
        "channels": listed(balance.channels if balance else {}),
        "problems": list(reserve.problems),
    }


def _amount(law: Law | float, criterion: float) -> Document:
    if isinstance(law, Law):
        return law_document(law) | {"criterion": criterion}
    return {"name": "constant", "parameters": {}, "mean": law, "criterion": criterion}
