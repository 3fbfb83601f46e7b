"""Laws and fits as JSON, the same in the status and in `relmon fit`."""

from typing import Any

from monitor.fitting.study import Study
from monitor.laws import Law
from monitor.laws.law import mean_life

Document = dict[str, Any]

_OF_TREND = "laplace", "power_law_shape", "p_value"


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
        "trend": found.trend and {name: getattr(found.trend, name) for name in _OF_TREND},
    }
