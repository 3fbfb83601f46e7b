"""The spans of time that `forecast` and `backtest` look ahead."""

from collections.abc import Sequence

from monitor.cli.options import parsed
from monitor.config import Config
from monitor.times import parse_duration


def chosen_horizons(labels: Sequence[str], config: Config, group: str) -> dict[str, float]:
    """Seconds by label: of `--horizon` if it was given, else of the group, else 30 days."""
    if not labels and (forecast := config.group(group).forecast) and forecast.horizons:
        return forecast.horizons
    return {label: parsed("--horizon", parse_duration, label) for label in labels or ["30d"]}
