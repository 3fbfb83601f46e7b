"""Writes the dashboards. Run `make dashboards` after a change."""

from pathlib import Path
from typing import Any

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import DynamicConfigValue

from deploy.grafana import findings
from deploy.grafana.panels import GROUP, SOURCE, Query, board, figure, graph, series

FOLDER = Path(__file__).parent / "dashboards"


def blind_assets(selector: str) -> Query:
    """A cause has a series only while it stands, so a group without one is shown as 0."""
    by_cause = selector.format(f"relmon_group_blind_assets{{{GROUP}}}")
    whole = selector.format(f"relmon_group_blind{{{GROUP}}}")
    expression = f"max by (group, cause) ({by_cause}) or on (group) max by (group) ({whole}) == 0"
    return expression, "{{group}} {{cause}}"


def blind_assets_over_time() -> Any:
    query = blind_assets("max_over_time({}[$__rate_interval])")
    return graph("Blind assets over time", "By cause; the most within each step.", "none", query)


def coverage() -> list[Any]:
    """One row of figures."""
    heard, legend = series("group_last_heard_timestamp_seconds", "group", GROUP)
    return [
        figure(
            "Watched",
            "The share of the assets' time that is evidence.",
            "percentunit",
            series("group_watched_ratio", "group", GROUP),
        ),
        figure(
            "Blind assets",
            "Assets whose time is no evidence now, by cause. The status gives the remedy.",
            "none",
            blind_assets("{}"),
        ),
        figure(
            "Last heard",
            "Time since the group's last sign of life.",
            "s",
            (f"time() - {heard}", legend),
        ),
    ]


def decisions(name: str, colour: str) -> Any:
    """The value, in milliseconds, is the annotation's time."""
    times = f'relmon_test_last_decision_timestamp_seconds{{{GROUP}, verdict="{name}"}}'
    built = dashboard.AnnotationQuery().name(f"{name} h0").datasource(SOURCE).enable(True)
    built.expr(f"1000 * max by (group) (last_over_time({times}[1d]))").use_value_for_time(True)
    return built.icon_color(colour).title_format(f"{{{{group}}}}: {name} h0")


def fleet() -> Any:
    return board(
        "fleet",
        "fleet",
        findings.assessment().span(24),
        findings.verdict(),
        findings.rate(),
        figure(
            "Bad actors",
            "Assets that fail far more than h0 allows.",
            "none",
            series("bad_actors", "group", GROUP),
        ),
        *coverage(),
        graph(
            "Rate against the promise",
            "1 is as h0 promises.",
            "none",
            series("group_rate_ratio", "group", f'{GROUP}, estimate="point"'),
        ),
        graph("Failures", "Counted so far.", "none", series("group_failures", "group", GROUP)),
        graph(
            "Failures to come",
            "Expected within each horizon.",
            "none",
            series("forecast_failures", "group, horizon", f'{GROUP}, estimate="expected"'),
        ),
        graph("Assets", "Not retired.", "none", series("group_assets", "group", GROUP)),
    )


def one_group() -> Any:
    level = series("test_log_likelihood_ratio", "", GROUP, "evidence")
    change = (series(f"change_{part}", "direction", GROUP, part) for part in ("level", "threshold"))
    built = board(
        "group",
        "one group",
        findings.assessment().span(24),
        findings.verdict(),
        figure(
            "To accept",
            "Time without a failure still needed.",
            "s",
            series("test_time_to_accept_seconds", "group", GROUP),
        ),
        figure(
            "To reject",
            "Failures that would reject now.",
            "none",
            series("test_failures_to_reject", "group", GROUP),
        ),
        *coverage(),
        graph(
            "Evidence against h0",
            "The log-likelihood ratio; a round ends at a bound.",
            "none",
            level,
            series("test_bound", "side", GROUP),
        ),
        graph(
            "MTBF",
            "With a band that holds however often you look. With a meter, it is an amount of use.",
            "s",
            series("group_mtbf_seconds", "estimate", GROUP),
            series("group_mtbf_units", "estimate, unit", GROUP),
        ).override_by_query("B", [DynamicConfigValue("unit", "locale")]),
        graph(
            "Change of rate", "An alarm comes when a level meets its threshold.", "none", *change
        ),
        graph(
            "Failures to come",
            "The mean, and the 5% and 95% quantiles.",
            "none",
            series("forecast_failures", "horizon, estimate", GROUP),
        ),
        graph(
            "Worst assets",
            "Log evidence that each is worse than h0.",
            "none",
            series("asset_log_evidence", "asset", GROUP),
        ),
        graph(
            "Model checks",
            "Dispersion should be near 1, and trend near 0.",
            "none",
            series("model_statistic", "check", GROUP),
        ),
        blind_assets_over_time(),
        groups="one",
    )
    return built.annotation(decisions("reject", "red")).annotation(decisions("accept", "blue"))


def stores() -> Any:
    stock = (
        series(f"spares_{n}", "part", legend=n.replace("_", " "))
        for n in ("on_hand", "on_order", "required")
    )
    levels = (series(f"reserve_{name}", "reserve", legend=name) for name in ("level", "required"))
    return board(
        "stores",
        "spares and reserves",
        findings.spares(),
        figure("To order", "Units missing.", "none", series("spares_to_order", "part")),
        findings.reserves(),
        graph("Stock", "On the shelf, on order, and required.", "none", *stock),
        graph(
            "Chance of running out",
            "Within the lead time.",
            "percentunit",
            series("spares_stockout_probability", "part"),
        ),
        graph(
            "Time until empty",
            "With even odds, without deliveries.",
            "s",
            series("spares_time_until_empty_seconds", "part"),
        ),
        graph("Reserve levels", "In each reserve's own unit.", "none", *levels),
        groups=None,
    )


def health() -> Any:
    words, own = (("DOWN", "red"), ("UP", "blue")), '{job="relmon"}'
    age = "time() - relmon_evaluation_timestamp_seconds", "{{instance}}"
    events = "sum by (outcome) (rate(relmon_events_total[$__rate_interval]))", "{{outcome}}"
    cpu = f"rate(process_cpu_seconds_total{own}[$__rate_interval])", "{{instance}}"
    return board(
        "health",
        "health",
        figure(
            "Feed",
            "Subscribed to a broker that answers.",
            "none",
            series("feed_up", "instance"),
            *words,
        ),
        figure(
            "Database",
            "Can be read and written.",
            "none",
            series("database_up", "instance"),
            *words,
        ),
        figure("Age of the figures", "Grows while the feed is away or draining.", "s", age),
        graph("Events", "By what became of them.", "ops", events),
        graph(
            "Blind groups",
            "1 while time is no evidence.",
            "none",
            series("group_blind", "group", GROUP),
        ),
        blind_assets_over_time(),
        graph(
            "Memory",
            "Of the daemon, without its fitting process.",
            "bytes",
            (f"process_resident_memory_bytes{own}", "{{instance}}"),
        ),
        graph("Processor", "The share of one core.", "percentunit", cpu),
    )


def files() -> dict[str, str]:
    boards, encoder = (
        (fleet(), one_group(), stores(), health()),
        JSONEncoder(sort_keys=True, indent=1),
    )
    return {
        f"{built.uid}.json": encoder.encode(built) + "\n" for built in (b.build() for b in boards)
    }


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_text(text)
