import time
from collections.abc import Callable


def best_seconds(work: Callable[[], object], repeats: int = 7) -> float:
    """The fastest of several runs, after one that warms imports up."""
    work()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)
