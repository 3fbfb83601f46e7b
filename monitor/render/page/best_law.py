"""The law that best fits a group's lives, as `relmon fit` finds and tests it."""

from functools import partial
from typing import NamedTuple

from monitor.analyses.exposure import Exposure
from monitor.analyses.running_time import running_time
from monitor.config import GroupConfig
from monitor.fitting import FitError
from monitor.fitting.history import trend_beyond
from monitor.fitting.ranking import rank
from monitor.fitting.study import study
from monitor.render.page.wording import use_unit
from monitor.render.reports.fit import FitReport
from monitor.times import SECOND, Instant

_FEWEST_FAILURES = 5
_PERCENTS = 10, 50, 90


class BestLaw(NamedTuple):
    """A fit, or else the reason why there is none."""

    report: FitReport | None
    refusal: str = ""

    @property
    def fails_its_tests(self) -> bool:
        """Those of fit and of trend, each of which adds a warning to those of the fit itself."""
        if not self.report:
            return False
        tested, ranked = self.report.best_first[0], self.report.ranking.best_first[0]
        return len(tested.warnings) > len(ranked.fit.warnings)


def find_best_law(name: str, group: GroupConfig, exposure: Exposure, at: Instant) -> BestLaw:
    if exposure.now.watched_failures < _FEWEST_FAILURES:
        return BestLaw(None, f"it takes {_FEWEST_FAILURES} watched failures, and there are fewer")
    try:
        return BestLaw(_fitted(name, group, exposure, at))
    except FitError as error:
        return BestLaw(None, str(error))


def _fitted(name: str, group: GroupConfig, exposure: Exposure, at: Instant) -> FitReport:
    """Only the best law is tested, since each test fits it anew to hundreds of samples."""
    watched, renews = running_time(exposure, at), group.repair == "renewal"
    spans = watched.spans()
    lives = watched.lives(spans, renews=renews).unrounded()
    ranking = rank(lives)
    if not ranking.best_first:
        raise FitError(next(iter(ranking.refused.values())))
    find_trend = partial(trend_beyond, spans=spans, unit=SECOND) if renews else None
    best = study(ranking.best_first[0], lives, find_trend, exposure_noun=group.usage.noun)
    unit = use_unit(group.usage, lives.exposure / lives.failures)
    return FitReport(name, lives, unit, ranking, [best], _PERCENTS, renews)
