"""A whole plan, from the configuration's text, beside surpyval's untruncated test."""

from surpyval.test_planning import sequential_mtbf_test

from benchmarks.timing import best_seconds
from monitor.config import parse_config
from monitor.planning.plan import Plan, make_plan

CONFIG = """
[groups.g]
assets = ["a"]
test = { h0 = { mtbf = "200h" }, h1 = { ratio = 2 }, alpha = 0.1, beta = 0.1 }
"""


def ours() -> Plan:
    return make_plan(parse_config(CONFIG).groups["g"])


def peer() -> tuple[float, float]:
    test = sequential_mtbf_test(100, 200, alpha_ci=0.1, producer_risk=0.1, truncate=False)
    return test.producer_risk, test.consumer_risk


def main() -> None:
    print("| Plan | Time | True α | True β |\n| --- | --- | --- | --- |")
    for name, work, (alpha, beta) in (
        ("relmon", ours, (ours().h0.reject, ours().h1.accept)),
        ("surpyval 0.30", peer, peer()),
    ):
        print(f"| {name} | {best_seconds(work) * 1e3:.1f} ms | {alpha:.4f} | {beta:.4f} |")


if __name__ == "__main__":
    main()
