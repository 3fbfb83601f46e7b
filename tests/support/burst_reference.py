"""The widened test and detectors for a constant h0, in plain loops from docs/bursts.md.

It shares no code with relmon. Times are failures expected under h0.
"""

import math

SCALES = [2.0**j for j in range(-4, 13)]
MARKS = [first * 2**j for j in range(8) for first in (64, 80, 96, 112)]


def climbed(ratios, longest):
    """The dispersion, and the scales and ratios on the way to it."""
    highest, passed = 1, []
    for scale, ratio in zip(SCALES, ratios, strict=False):
        if passed and scale > longest:
            break
        highest = max(highest, ratio)
        passed.append((scale, ratio))
        if scale >= 8 * highest:
            break
    return highest, passed


def factors(times, longest=math.inf):
    """The dispersion after each failure, or None while the gate is shut."""
    decayed, pairs, starts = [0.0] * 17, [0.0] * 16, [0.0] * 16
    last, is_open, marks, found = 0, False, {}, []
    for n, time in enumerate(times, 1):
        u = max(time, 0.001)
        decayed = [
            s * math.exp((last - u) / scale) for s, scale in zip(decayed, SCALES, strict=True)
        ]
        ratios, edges = [], []
        for j, scale in enumerate(SCALES[:-1]):
            pairs[j] += 2 * decayed[j] - decayed[j + 1]
            starts[j] += math.exp(-u / 2 / scale) - math.exp(-u / scale)
            edges.append(starts[j] + decayed[j + 1] - decayed[j])
            start = (n + 1) * (2 * scale * (1 - math.exp(-u / 2 / scale)) / u) ** 2
            ratios.append(1 + 2 * pairs[j] / n - 4 * scale * edges[j] / u + start)
        decayed, last, marks[n] = [s + 1 for s in decayed], u, (u, pairs[:], edges)
        factor, passed = climbed(ratios, longest)
        is_open |= n >= 10 and any(
            ratio - 1 >= max(0.25, 6 * math.sqrt(4 * scale / 3 / u)) for scale, ratio in passed
        )
        first = max((mark for mark in MARKS if mark <= min(n / 2, n - 256)), default=0)
        if first and marks[first][0] <= 0.75 * u:
            then, old_pairs, old_edges = marks[first]
            recent = [
                1
                + 2 * (pairs[j] - old_pairs[j]) / (n - first)
                - 4 * SCALES[j] * (edges[j] - old_edges[j]) / (u - then)
                for j in range(16)
            ]
            own = climbed(recent, longest)[0]
            factor = min(factor, own * (1 + 1000 * (own - 1) / (n - first)))
        found.append(factor if is_open else None)
    return found


def rounds(times, found, end, ratio, for_quiet, for_failures):
    """When each round ends, and whether failures ended it. The bounds are without their signs."""
    level = now = soonest = 0
    factor = at_start = 1
    for n, (time, new) in enumerate([*zip(times, found, strict=True), (end, None)], 1):
        while (
            met := max(now + (level + factor * for_quiet) / abs(ratio - 1), now, soonest)
        ) <= time and now < time:
            yield met, False
            level, now, at_start = 0, met, factor
        if time > now:
            level = max(level - abs(ratio - 1) * (time - now), -factor * for_quiet)
        level += abs(math.log(ratio))
        now, cautious = time, 1
        if new:
            factor, cautious, soonest = new, new * (1 + 10 * new / n), 30 * new
        if n <= len(times) and level >= for_failures * min(cautious, 8 * at_start):
            yield time, True
            level, at_start = 0, factor


def _threshold(plain, factor):
    return factor * max(plain - math.log(factor), plain / 4, min(plain, 1))


def alarms_for_worse(times, found, threshold):
    """For a ratio of 2."""
    level = now = 0
    factor = at_onset = 1
    for n, (time, new) in enumerate(zip(times, found, strict=True), 1):
        level, now = max(level - (time - now), 0), time
        at_onset = at_onset if level else factor
        factor, level = new or 1, level + math.log(2)
        cautious = factor * (1 + 10 * factor / n) if new else 1
        if level >= _threshold(threshold, min(cautious, 8 * at_onset)):
            yield time
            level = 0


def alarms_for_better(times, found, end, threshold):
    level = now = soonest = 0
    limit = threshold
    for time, new in [*zip(times, found, strict=True), (end, None)]:
        while (met := max(now + 2 * (limit - level), now, soonest)) <= time and now < time:
            yield met
            level, now = 0, met
        if time > now:
            level = min(level + (time - now) / 2, limit)
        level, now = max(level - math.log(2), 0), time
        if new:
            limit, soonest = _threshold(threshold, new), 30 * new
