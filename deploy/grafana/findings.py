"""Panels that answer in a word. None gives plain good news that nothing vouches for."""

from typing import Any

from deploy.grafana.panels import GROUP, Word, figure

_OUT_OF_DATE = "(time() - relmon_evaluation_timestamp_seconds > 300 or relmon_feed_up == 0)"
_IMPORTED = 'relmon_group_blind_assets{cause="imports"}'

# The gravest comes first, and is the one shown.
_GROUP_DOUBTS = {
    "blind": f"relmon_group_blind == 1 unless on (group) {_IMPORTED}",
    "quiet": "relmon_group_quiet == 1",
    "out of date": f"relmon_group_assets and on (job, instance) {_OUT_OF_DATE}",
    "partly blind": 'relmon_group_blind_assets{cause!="imports"}',
    "in doubt": "relmon_group_coverage_warning == 1",
}
_GROUP_ERROR = ("ERROR", "red"), f"relmon_group_error{{{GROUP}}} == 1"


def _finding(
    title: str,
    description: str,
    by: str,
    states: list[tuple[Word, str]],
    doubts: dict[str, str],
) -> Any:
    """Shows for each `by` the first state whose expression holds, and the first doubt that does.

    Grafana maps only numbers to words, so each pair of a state and a doubt has a number.
    """

    def first(expressions: list[str], start: int, step: int) -> str:
        return " or ".join(
            f"{start + step * n} * group by ({by}) ({each})" for n, each in enumerate(expressions)
        )

    state = first([expression for _, expression in states], 0, 1)
    doubt = first(list(doubts.values()), len(states), len(states))
    words = [word for word, _ in states]
    words += [
        (f"{text} ({reason})", "red" if colour == "red" else "orange")
        for reason in doubts
        for (text, colour), _ in states
    ]
    query = f"({state}) + ({doubt}) or {state}", f"{{{{{by}}}}}"
    return figure(title, description, "none", query, *words)


def _found(finding: str) -> str:
    return f'relmon_assessment_finding{{{GROUP}, finding="{finding}"}} == 1'


def assessment() -> Any:
    states = [
        _GROUP_ERROR,
        (("WORSE THAN PROMISED", "red"), _found("worse")),
        (("BETTER THAN PROMISED", "blue"), _found("better")),
        (("CONSISTENT", "text"), _found("consistent")),
        (("TOO EARLY TO TELL", "text"), _found("open")),
    ]
    doubts = _GROUP_DOUBTS | {"see the status": "relmon_assessment_caveat == 1"}
    description = "Against h0, over all the watched time. The status explains a doubt in brackets."
    return _finding("Assessment", description, "group", states, doubts)


def verdict() -> Any:
    def is_now(name: str) -> str:
        return f'relmon_test_verdict{{{GROUP}, verdict="{name}"}} == 1'

    seeks_improvement = "on (group) relmon_test_seeks_improvement == 1"
    is_worse = f"on (group) {_found('worse')}"
    states = [
        _GROUP_ERROR,
        (("REJECTED", "red"), f"{is_now('reject')} unless {seeks_improvement}"),
        (("IMPROVED, BUT WORSE OVERALL", "red"), f"{is_now('reject')} and {is_worse}"),
        (("ACCEPTED, BUT WORSE OVERALL", "red"), f"{is_now('accept')} and {is_worse}"),
        (("IMPROVED", "blue"), is_now("reject")),
        (("NOT IMPROVED", "text"), f"{is_now('accept')} and {seeks_improvement}"),
        (("ACCEPTED", "blue"), is_now("accept")),
        (("UNDECIDED", "text"), is_now("undecided")),
    ]
    description = "On h0, in that round alone. The status explains a doubt in brackets."
    return _finding("Last round", description, "group", states, _GROUP_DOUBTS)


def rate() -> Any:
    alarm = f'relmon_change_alarm{{{GROUP}, direction="worse"}}'
    states = [_GROUP_ERROR, (("WORSE", "red"), f"{alarm} == 1"), (("STEADY", "text"), alarm)]
    return _finding("Rate", "Whether it has changed for the worse.", "group", states, _GROUP_DOUBTS)


def spares() -> Any:
    is_late, known = "relmon_spares_expedite == 1", "relmon_spares_on_order"
    states = [
        (("SHORT, EXPEDITE", "red"), f"{is_late} and relmon_spares_to_order > 0"),
        (("EXPEDITE", "red"), is_late),
        (("SHORT", "red"), "relmon_spares_alert == 1"),
        (("IN DOUBT", "orange"), "relmon_spares_warning == 1"),
        (("ENOUGH", "text"), "relmon_spares_alert"),
        (("UNKNOWN", "orange"), known),
    ]
    description = (
        "SHORT: stock and orders do not cover the lead time. EXPEDITE: an order comes too late. "
        "IN DOUBT: spares may have been used unseen. "
        "UNKNOWN: there is no count or no forecast."
    )
    return _finding("Spares", description, "part", states, _out_of_date(known))


def reserves() -> Any:
    known = "(relmon_reserve_error or relmon_reserve_level or relmon_reserve_alert)"
    states = [
        (("ERROR", "red"), "relmon_reserve_error == 1"),
        (("SHORT", "red"), "relmon_reserve_alert == 1"),
        (("ENOUGH", "text"), "relmon_reserve_alert"),
        (("UNKNOWN", "orange"), known),
    ]
    description = "Whether the level covers a period."
    return _finding("Reserves", description, "reserve", states, _out_of_date(known))


def _out_of_date(known: str) -> dict[str, str]:
    return {"out of date": f"{known} and on (job, instance) {_OUT_OF_DATE}"}
