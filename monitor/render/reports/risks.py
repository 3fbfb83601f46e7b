"""The risks that a backtest has measured, as JSON and in words."""

from collections.abc import Iterator

from monitor.analyses.law_documents import Document
from monitor.config import GroupConfig
from monitor.planning.resampling import DAY, SETTLED_AFTER, DailyLog, TrueRisks
from monitor.render.text import columns
from monitor.times import format_duration
from monitor.words import counted, share


def risks_document(found: TrueRisks, log: DailyLog) -> Document:
    return {
        "histories": found.histories,
        "alpha": found.alpha,
        "beta": found.beta,
        "first_round": {"alpha": found.first_alpha, "beta": found.first_beta},
        "round_seconds": found.round_length and found.round_length / log.rate * DAY,
        "false_alarms_over_promised": found.false_alarms,
    }


def risks_lines(name: str, group: GroupConfig, found: TrueRisks, log: DailyLog) -> Iterator[str]:
    assert group.test
    yield (
        f"{name}: true risks in {found.histories} histories resampled from its "
        f"{counted(log.days, 'day')}, were h0 its own mean rate"
    )
    yield ""
    # A table has risks of its own, which `relmon plan` shows.
    stated = (None, None) if group.test.table else (group.test.alpha, group.test.beta)
    rows = [
        ("", "stated", "first round", f"after {SETTLED_AFTER} failures"),
        ("alpha", *map(_share, (stated[0], found.first_alpha, found.alpha))),
        ("beta", *map(_share, (stated[1], found.first_beta, found.beta))),
    ]
    if found.round_length:
        rows.append(("mean round", "-", "-", format_duration(found.round_length / log.rate * DAY)))
    every = log.false_alarm_seconds(group)
    for way, multiple in (found.false_alarms or {}).items():
        measured = f"1 in {format_duration(every / multiple)}" if multiple else "none"
        rows.append((f"false alarms, {way}", f"1 in {format_duration(every)}", "-", measured))
    yield from columns(rows)
    if group.meter:
        daily = group.usage.amount(log.use_per_second * DAY)
        yield from ("", f"  Times are on the calendar, at the mean use of {daily} a day per asset.")
    if group.test.after_decision == "hold":
        yield from ("", '  With after_decision = "hold", the first round is the only one.')
    if every > log.days * DAY:
        yield ""
        yield (
            "  The history is shorter than false_alarm_every. Resampling repeats its largest storm "
            f"every {format_duration(log.days * DAY)}, and knows of no larger one."
        )


def _share(value: float | None) -> str:
    return "-" if value is None else share(value)
