"""The account of an import, as text for a plant's engineer."""

from collections.abc import Iterator, Sequence

from monitor.history.outcomes import RowOutcome
from monitor.importing.accounting.findings import GroupAccount, ImportAccount
from monitor.importing.accounting.phrases import (
    FilePhrases,
    agreeing,
    groups_text,
    length_text,
    name_text,
    some_of,
)
from monitor.importing.accounting.reasons import REASONS, reason_text
from monitor.importing.accounting.value_text import cost_lines, reading_lines
from monitor.inputs.files.unused import UnusedColumn
from monitor.times import SECOND
from monitor.words import number_of

_LABEL_WIDTH = 10
_USE = "any metered use in"
_MOST_GROUPS, _MOST_COLUMNS, _MOST_OTHERS = 5, 6, 3


def account_lines(account: ImportAccount) -> Iterator[str]:
    """About a screenful, with the most important first and nothing that does not apply."""
    if not account.first:
        return
    yield ""
    for label, lines in account_topics(account).items():
        for number, line in enumerate(lines):
            yield ("" if number else label).ljust(_LABEL_WIDTH) + line


def account_topics(account: ImportAccount) -> dict[str, Iterator[str]]:
    """The lines of each topic, by its label."""
    phrases = FilePhrases(account)
    return {
        "Failures" if account.has_failures else "Rows": _failures(account, phrases),
        "Readings": reading_lines(account, phrases),
        "Costs": cost_lines(account.costs),
        "Dates": _dates(account, phrases),
        "Assets": _assets(account),
        "Spelling": _spellings(account),
        "Ends": _ends(account),
        "Outages": _outages(account, phrases),
        "Silent": _silent(account, phrases),
        "Parts": _parts(account),
        "Unused": _unused(account),
    }


def _failures(account: ImportAccount, phrases: FilePhrases) -> Iterator[str]:
    if account.has_only_readings:
        return
    if not account.has_failures and [e.reason for e in account.uncounted] == [
        RowOutcome.OTHER_KIND
    ]:
        yield f"{account.rows:,} ({', '.join(account.uncounted[0].examples)})"
        return
    others = account.rows - account.failures
    verdict = f"{account.failures:,} will count, of {number_of(account.rows, 'row')}"
    if account.has_failures:
        yield verdict + (f". The other{f' {others:,}' * (others > 1)}:" if others else "")
    else:
        yield f"{account.rows:,}, and none is a failure:"
    width = max((len(f"{each.rows:,}") for each in account.uncounted), default=0)
    for each in account.uncounted:
        yield f"  {each.rows:>{width},} {reason_text(each, account.gaps, phrases)}"
    if number := account.blind_failures:
        yield (
            f"Of those that count, {number:,} {agreeing(number, 'lies', 'lie')} in blind time, "
            "which the test leaves out: `relmon status` gives the remedy"
        )
    if number := account.unread_failures:
        yield (
            f"Of those that count, {number:,} {agreeing(number, 'is', 'are')} not between two "
            "readings of the meter, and left out of the test: import earlier and later readings"
        )


def _dates(account: ImportAccount, phrases: FilePhrases) -> Iterator[str]:
    first, last = account.first, account.last
    if not (first and last):
        return
    days = dict.fromkeys(phrases.day(row.time) for row in (first, last))
    yield f"{' to '.join(days)} ({account.zone})"
    for lead in account.empty_leads[:_MOST_OTHERS]:
        length, groups = length_text(first.time - lead.start), groups_text(lead.groups)
        time = f"the {length} before, from {phrases.day(lead.start)},"
        subject = _exposure_in(time, account, lead.groups)
        verb = "counts" if subject.startswith(_USE) else "count"
        finding = f"{_capitalised(subject)} {verb} as free of failures"
        advice = "import what is missing"
        if lead.is_since:
            advice = "set `since` to where the records begin"
        yield f"{finding} in {groups}: unless they were, {advice}"
    that_time = _exposure_in("that time", account)
    for gap in account.gaps:
        length = length_text(gap.after.time - gap.before.time)
        if gap.has_lone_end:
            yield (
                f"{_lone(phrases.row(gap.after), gap.rows_after, 'later')} {length} after the "
                f"rest, and {that_time} counts as free of failures: check the date"
            )
        elif gap.has_lone_start:
            yield (
                f"{_lone(phrases.row(gap.before), gap.rows_before, 'earlier')} {length} before "
                "the rest: check the date, and set `since` by the rest"
            )
        else:
            yield (
                f"No row for {length}, from {phrases.row(gap.before)} to {phrases.row(gap.after)}: "
                f"import any that are missing, or {that_time} counts as free of failures"
            )


def _exposure_in(time: str, account: ImportAccount, groups: Sequence[str] = ()) -> str:
    """What these groups, or else all, count of some time. An idle meter adds nothing."""
    names = groups or [group.name for group in account.groups]
    metered = sum(name in account.metered_groups for name in names)
    if not metered:
        return time
    return f"{_USE} {time}" if metered == len(names) else f"{time} (with a meter, the use in it)"


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def _lone(row: str, rows: int, side: str) -> str:
    return f"{row} lies" if rows == 1 else f"{row} and {number_of(rows - 1, f'{side} row')} lie"


def _assets(account: ImportAccount) -> Iterator[str]:
    if not (groups := account.groups) or not account.has_failures:
        return
    if len(groups) > 1 or groups[0].assets < account.assets:
        yield f"{account.assets:,} in the file, and {number_of(len(groups), 'group')}"
    shown = groups if len(groups) <= _MOST_GROUPS + 1 else groups[:_MOST_GROUPS]
    # An asset in several groups may count in one, which would hide why it does not in another.
    reasons = {each.reason: each.groups for each in account.uncounted}
    for group in shown:
        hidden = [r for r in group.uncounted if group.name not in reasons.get(r, ())]
        yield _group(group) + "".join(
            f"; {group.uncounted[reason]:,} {REASONS[reason].label}" for reason in hidden
        )
    if rest := groups[len(shown) :]:
        none = sum(not group.failures for group in rest)
        yield f"and {len(rest):,} more groups" + f", {none:,} with no failure to count" * (none > 0)
    if account.absent:
        names = some_of(account.absent, account.absent_count, 5)
        them = agreeing(account.absent_count, "it", "them")
        advice = f"check that the file covers {them}"
        metered = len(account.metered_groups)
        what = (
            "metered use" if metered == len(groups) else "time" + " or metered use" * (metered > 0)
        )
        yield f"Never in the file: {names}, whose {what} counts too: {advice}"


def _group(group: GroupAccount) -> str:
    assets = number_of(group.assets, "asset")
    if group.size and group.size > group.assets:
        assets = f"{group.assets:,} of its {group.size:,} assets"
    return f"{name_text(group.name)}: {assets}, {number_of(group.failures, 'failure')}"


def _spellings(account: ImportAccount) -> Iterator[str]:
    for each in account.similar[:_MOST_OTHERS]:
        where = "the configuration" if each.is_configured else "the file"
        yield (
            f"{name_text(each.name)} ({number_of(each.rows, 'row')}) is not the same as "
            f"{name_text(each.other)} in {where}"
        )
    if account.similar:
        more = account.similar_count - _MOST_OTHERS
        yield f"And {more:,} more. " * (more > 0) + "If one thing is meant, spell them alike"


def _silent(account: ImportAccount, phrases: FilePhrases) -> Iterator[str]:
    for each in account.silent[:_MOST_OTHERS]:
        yield (
            f"{name_text(each.asset)}: nothing for {length_text(each.silent_seconds * SECOND)} "
            f"after {phrases.day(each.last_record)}, though it had {each.failures:,} failures "
            f"in the {length_text(each.last_record - each.first_failure)} before"
        )
    if account.silent:
        if rest := account.silent[_MOST_OTHERS:]:
            yield f"Also {some_of([e.asset for e in rest], account.silent_count - _MOST_OTHERS, 8)}"
        subject = agreeing(account.silent_count, "it has", "any have")
        time = _capitalised(_exposure_in("that time", account))
        yield (
            f"{time} counts as running, which flatters the MTBF. "
            f"If {subject} left service, import a table of asset and date with --kind retire"
        )


def _ends(account: ImportAccount) -> Iterator[str]:
    if not (pairing := account.pairing):
        return
    yield f"{number_of(pairing.pairs, 'start')} paired with an end from another row"
    if number := pairing.lone_starts:
        effect = "counted without downtime, which flatters the availability"
        yield (
            f"{number_of(number, 'start')} with no end, still open or never closed: "
            + (effect if account.has_failures else "stopped until the asset's next start")
        )
    if number := pairing.lone_ends:
        yield f"{number_of(number, 'end')} with no start: left out, and closing no stored outage"
    if pairing.lone_starts or pairing.lone_ends:
        yield "To complete an outage, import an export that has both of its rows"


def _outages(account: ImportAccount, phrases: FilePhrases) -> Iterator[str]:
    for outage in account.outages:
        when = phrases.day if outage.is_by_day else phrases.minute
        start = when(outage.start)
        if outage.end is None:
            span = f"down since {start}, with no end"
        else:
            span = f"{length_text(outage.end - outage.start)}, {start} to {when(outage.end)}"
        place = phrases.line(outage.place) if outage.place else "not from this file"
        if outage.end_place:
            place += f", with the end from {phrases.line(outage.end_place)}"
        merged = [number_of(outage.rows_merged, "row")] * (outage.rows_merged > 0)
        if outage.others_merged:
            merged.append(f"{number_of(outage.others_merged, 'failure')} from outside the file")
        yield f"{name_text(outage.asset)}: {span} ({place})" + (
            f"; it swallows {' and '.join(merged)}" if merged else ""
        )


def _parts(account: ImportAccount) -> Iterator[str]:
    unknown = account.unknown_part_count
    if unknown:
        names = some_of([part.name for part in account.parts[:unknown]], unknown, 5)
        yield f"{unknown:,} not configured ({names}), and of no effect without a [parts.NAME] table"
    if known := account.part_count - unknown:
        listed = [part.name for part in account.parts if part.is_configured]
        yield f"{known:,} configured" + f" ({some_of(listed, known, 5)})" * bool(listed)


def _unused(account: ImportAccount) -> Iterator[str]:
    for sheet, column in account.unused[:_MOST_COLUMNS]:
        yield f"{name_text(sheet)}: " * (account.sheets > 1) + _column(column)
    if rest := account.unused[_MOST_COLUMNS:]:
        yield f"Also {some_of([column.name for _, column in rest])}"


def _column(column: UnusedColumn) -> str:
    kind = {"end": "an end", "reading": "a meter's reading"}.get(column.role, f"a {column.role}")
    shown = column.values[: 5 if column.role == "type" else 3]
    if column.role in ("type", "mode"):
        values = ", ".join(f"{name_text(value)} ({number:,})" for value, number in shown)
        if others := column.filled - sum(number for _, number in shown):
            values += f", others ({others:,})"
    else:
        values = "such as " + ", ".join(name_text(value) for value, _ in shown)
    return f"{name_text(column.name)} looks like {kind}, for {column.flag}: {values}"
