"""A group's observed reliability beside its promise, in the unit in which h0 was written."""

from collections.abc import Callable

from monitor.analyses.mtbf import Mtbf
from monitor.analyses.steps import Tally
from monitor.config.laws import WrittenMtbf, WrittenRate
from monitor.config.testing import TestConfig
from monitor.times import SECOND
from monitor.usage import seconds_in
from monitor.words import rounded, time_in_words

_FEWEST_DIGITS, _MOST_DIGITS = 3, 9

Writer = Callable[[float], str]


def observed_against_promised(test: TestConfig, now: Tally, mtbf: Mtbf) -> str:
    """Such as "an MTBF of 850 h (660 to 1,140 with 95% confidence), where 2,000 h was promised"."""
    promise, band = test.promise, mtbf.rate_ratio
    if not band or band.estimate is None or band.lower is None or band.upper is None:
        return f"no {mtbf.usage.noun} has been watched yet{_promised_alone(promise)}"
    ratios = band.estimate, band.lower, band.upper
    confidence = f"with {mtbf.confidence * 100:g}% confidence"
    match promise:
        case WrittenMtbf():
            return _as_mtbf(promise, now, ratios, confidence)
        case WrittenRate():
            return _as_rate(promise, now, ratios, confidence)
    return _as_count(now, ratios, confidence)


def _promised_alone(promise: WrittenMtbf | WrittenRate | None) -> str:
    match promise:
        case WrittenMtbf():
            mtbf = time_in_words(_exact(promise.number), promise.unit)
            return f", and an MTBF of {mtbf} was promised"
        case WrittenRate():
            return f", and {_rate_in_words(_exact(promise.failures), promise)} was promised"
    return ""


def _as_mtbf(
    promise: WrittenMtbf, now: Tally, ratios: tuple[float, float, float], confidence: str
) -> str:
    number, unit = promise
    estimate, longest, shortest = (number / ratio if ratio else None for ratio in ratios)
    assert shortest
    write = _writer(number, shortest, longest)
    band = f"{write(shortest)} to {write(longest)}" if longest else f"at least {write(shortest)}"
    if estimate is None:
        least = time_in_words(write(shortest), unit)
        observed = f"{_no_failure(now, unit)}, so an MTBF of at least {least} {confidence}"
    else:
        observed = f"an MTBF of {time_in_words(write(estimate), unit)} ({band} {confidence})"
    return f"{observed}, where {time_in_words(_exact(number), unit)} was promised"


def _as_rate(
    promise: WrittenRate, now: Tally, ratios: tuple[float, float, float], confidence: str
) -> str:
    estimate, lowest, highest = (promise.failures * ratio for ratio in ratios)
    write = _writer(promise.failures, lowest, highest)
    if estimate:
        band = f"{write(lowest)} to {write(highest)} {confidence}"
        observed = f"{_rate_in_words(write(estimate), promise)} ({band})"
    else:
        most = _rate_in_words(write(highest), promise)
        observed = f"{_no_failure(now, promise.unit)}, so at most {most} {confidence}"
    return f"{observed}, where {_exact(promise.failures)} was promised"


def _as_count(now: Tally, ratios: tuple[float, float, float], confidence: str) -> str:
    """A law that depends on age promises no one rate, but a number of failures at those ages."""
    estimate, lowest, highest = ratios
    write = _writer(1, lowest, highest)
    promised = f"where the promised law expects {rounded(now.expected)} at the assets' ages"
    if not estimate:
        return f"no failure, {promised}, so at most {write(highest)} times its rate {confidence}"
    seen = f"{now.watched_failures:,} failure{'s' * (now.watched_failures != 1)}"
    return (
        f"{seen}, {promised}, or {write(estimate)} times its "
        f"rate ({write(lowest)} to {write(highest)} {confidence})"
    )


def _no_failure(now: Tally, unit: str) -> str:
    running = rounded(now.exposure / SECOND / seconds_in(unit))
    return f"no failure in {time_in_words(running, unit)} of running"


def _rate_in_words(failures: str, promise: WrittenRate) -> str:
    span = time_in_words(_exact(promise.span), promise.unit).removeprefix("1 ")
    noun = "failure" if failures == "1" else "failures"
    return f"{failures} {noun} per asset per {'hour' if span == 'h' else span}"


def _exact(number: float) -> str:
    return rounded(number, _MOST_DIGITS)


def _writer(promised: float, *edges: float | None) -> Writer:
    """With enough digits that each edge of the band is seen on its own side of the promise."""

    def keeps_side(edge: float, digits: int) -> bool:
        return (float(f"{edge:.{digits}g}") - promised) * (edge - promised) > 0

    enough = (
        digits
        for digits in range(_FEWEST_DIGITS, _MOST_DIGITS)
        if all(keeps_side(edge, digits) for edge in edges if edge)
    )
    digits = next(enough, _MOST_DIGITS)
    return lambda number: rounded(number, digits)
