"""A test plan as JSON and in words."""

import math
from collections.abc import Callable, Iterator

from monitor.analyses.law_documents import Document
from monitor.planning.plan import Plan
from monitor.render.json import use_fields
from monitor.render.text import columns
from monitor.sequential.corridor import Outcome
from monitor.times import UNIT_SECONDS
from monitor.usage import name_in_units, seconds_in
from monitor.words import counted, time_in_words

_ROWS_SHOWN = 45


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def plan_document(plan: Plan) -> Document:
    def both(figure: Callable[[Outcome], float]) -> Document:
        return {"h0": _finite(figure(plan.h0)), "h1": _finite(figure(plan.h1))}

    def use(name: str, value: object) -> Document:
        return use_fields(name, value, usage)

    errors, fixed, usage = plan.curve.standard_errors, plan.fixed_length, plan.usage
    per_asset = both(plan.seconds_per_asset)
    exposure = "exposure_seconds" if usage.is_time else name_in_units("exposure_seconds")
    return {
        "assets": plan.assets,
        "dispersion": plan.dispersion,
        "bounds": plan.bounds.kind,
        "accept_bound": plan.bounds.accept,
        "reject_bound": plan.bounds.reject,
        "later_reject_bounds": list(plan.later_rejects),
        "alpha": plan.h0.reject,
        "beta": plan.h1.accept,
        "standard_errors": errors and {"alpha": errors[0], "beta": errors[1]},
        "lengths_simulated": plan.curve.is_length_simulated,
        **use("expected_exposure_seconds", both(lambda outcome: outcome.time)),
        "expected_failures": both(lambda outcome: outcome.failures),
        "expected_calendar_seconds": dict.fromkeys(per_asset) if usage.is_metered else per_asset,
        **(use("expected_use_per_asset_seconds", per_asset) if usage.is_metered else {}),
        **use("false_rejection_every_seconds", _finite(plan.false_rejection_every)),
        "operating_characteristic": [
            {
                "position": position,
                "rate_ratio": plan.rate_ratio(position),
                "accept_probability": outcome.accept,
                **use("expected_exposure_seconds", _finite(outcome.time)),
            }
            for position, outcome in plan.curve.outcomes.items()
        ],
        "table_unit": "expected_failures" if plan.hypotheses.knots else exposure,
        "table": [row._asdict() for row in plan.rows],
        "fixed_length": fixed
        and fixed._asdict() | {"saving": {"h0": fixed.saving[0], "h1": fixed.saving[1]}},
        "change": {
            "thresholds": {way: found.threshold for way, found in plan.change.items()},
            **use("delay_seconds", {way: d.delay_seconds for way, d in plan.change.items()}),
        }
        if plan.change
        else None,
        "notes": list(plan.notes),
    }


def plan_lines(name: str, plan: Plan) -> Iterator[str]:
    accept, reject, kind = plan.bounds
    errors = [f" +- {e:.1g} (simulated)" for e in plan.curve.standard_errors or ()] or ["", ""]
    yield f"Plan for {name}: {counted(plan.assets, 'new asset')}, all running"
    if plan.dispersion > 1:
        yield f"  bursts      dispersion {plan.dispersion:g}, by which the bounds are widened"
    yield f"  bounds      {kind}: accept at {accept:+.4f}, reject at {reject:+.4f}"
    for age, later in zip(plan.hypotheses.knots, plan.later_rejects[:_ROWS_SHOWN], strict=False):
        yield f"              from age {plan.usage.amount(age)}, reject at {later:+.4f}"
    yield f"  true alpha  {plan.h0.reject:.4g}{errors[0]}"
    yield f"  true beta   {plan.h1.accept:.4g}{errors[1]}"
    every, each = (
        _per_asset(plan, plan.false_rejection_every),
        " of each asset's use" * plan.usage.is_metered,
    )
    yield f"  restarting  one false rejection in {every}{each}, on average"
    if fixed := plan.fixed_length:
        yield (
            f"  saving      {fixed.saving[0]:.0%} under h0 and {fixed.saving[1]:.0%} under h1, "
            f"against a fixed test of {_length(plan, fixed.length)}"
            + (" expected failures" if plan.hypotheses.knots else "")
        )
    for way, (threshold, delay) in plan.change.items():
        when = f", about {plan.usage.amount(delay)}{each} after a change" if delay else ""
        yield f"  {way:<12}alarm at {threshold:.4f}{when}"
    yield from (f"  note        {note}" for note in plan.notes)
    yield ""
    yield "One round, on average" + (" (simulated)" if plan.curve.is_length_simulated else "")
    yield from columns(_curve_rows(plan))
    if plan.rows:
        yield ""
        unit = "failures expected under h0" if plan.hypotheses.knots else "total exposure"
        yield f"Decide by {unit}"
        yield from _table(plan)


def _per_asset(plan: Plan, seconds: float) -> str:
    return plan.usage.amount(seconds) if math.isfinite(seconds) else "too long"


def _length(plan: Plan, length: float | None) -> str:
    if length is None:
        return "-"
    if plan.hypotheses.knots:
        return f"{length:.3f}"
    return exposure_text(plan, length)


def exposure_unit(plan: Plan) -> str:
    """Contracts count hours, unless a round is over in a few."""
    if plan.usage.unit:
        return plan.usage.unit
    length = min(plan.h0.time, 1 / min(plan.hypotheses.h0))
    return "h" if length > 10 * UNIT_SECONDS["h"] else "s"


def exposure_text(plan: Plan, seconds: float) -> str:
    unit = exposure_unit(plan)
    if not (amount := seconds / seconds_in(unit)) < math.inf:
        return "too long"
    number = f"{amount:,.{0 if amount >= 1000 else 1}f}"
    return time_in_words(number, unit) if plan.usage.is_metered else number + unit


def _curve_rows(plan: Plan) -> Iterator[tuple[str, ...]]:
    length = "use per asset" if plan.usage.is_metered else "calendar time"
    yield "true rate", "P(accept)", "exposure", "failures", length
    for position, outcome in plan.curve.outcomes.items():
        ratio = plan.rate_ratio(position)
        label = f"{ratio:.3g} x h0" if ratio else f"{position:.3g} from h0 to h1"
        yield (
            {0.0: "h0", 1.0: "h1"}.get(position, label),
            f"{outcome.accept:.4f}",
            exposure_text(plan, outcome.time),
            f"{outcome.failures:.1f}",
            _per_asset(plan, plan.seconds_per_asset(outcome)),
        )


def _table(plan: Plan) -> Iterator[str]:
    waits_to_accept = plan.rows[0].accept is not None
    heads = ("accept from", "reject up to") if waits_to_accept else ("accept up to", "reject from")
    rows = [(str(n), _length(plan, a), _length(plan, r)) for n, a, r in plan.rows[:_ROWS_SHOWN]]
    yield from columns([("failures", *heads), *rows])
    if len(plan.rows) > _ROWS_SHOWN:
        yield f"  --json lists {len(plan.rows)} rows"
    elif None not in plan.rows[-1]:
        yield "  and so on, in equal steps"
