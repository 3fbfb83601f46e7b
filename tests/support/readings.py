"""The rule for a meter's readings, in plain words and apart from relmon's code."""

from itertools import groupby

DAY = 86_400


def counting(seconds):
    """Of these times since some UTC midnight, each day's first 24 and each hour's last."""
    ordered, counted = sorted(set(seconds)), set()
    for _, of_day in groupby(ordered, lambda second: second // DAY):
        counted.update(list(of_day)[:24])
    return counted | {max(of_hour) for _, of_hour in groupby(ordered, lambda s: s // 3600)}
