"""The groups, assets and `since` that a log of failures gives."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import tzinfo

import numpy as np

from monitor.errors import InputError, quoted
from monitor.events import Subject
from monitor.starting import beginnings
from monitor.starting.beginnings import RecordTimes
from monitor.starting.draft import ONE_GROUP, UNGROUPED, ConfigDraft, GroupDraft, examples, in_order
from monitor.starting.log_survey import LogSurvey
from monitor.tables.sheet import folded
from monitor.times import Day, Instant, date_of
from monitor.words import counted

_NEVER_FAILED = (
    "assets: a log of failures lacks the assets that never failed. Add them, or the rate comes out "
    "too high"
)
_MANY_LATE = 10
_MORE_MAY_BE_LATE = (
    ". Assets with few records may have come late too, unnoticed; --group gives each batch its own "
    "`since`"
)
_FED_BY_IMPORTS = (
    'fed_by: "imports" counts time only up to the last record imported. Remove it from each group '
    "that gets live events"
)
_FED_LIVE = 'fed_by: a daemon has fed this log. Set "imports" for each group that has no live feed'


def draft_from_log(survey: LogSurvey, source: str, group: str | None, zone: tzinfo) -> ConfigDraft:
    """`group` is the column that the survey took the groups from."""
    if not (times := survey.times()):
        reason = f"; {survey.first_refusal}" if survey.refused else ""
        if survey.has_readings:
            reason = "; a meter's reading is none, so start from a log of failures or a register"
        raise InputError(f"{source}: has no record of an asset that can be read{reason}")
    dating = _LogDating(survey, times, zone)
    members, mixed = _members(survey, list(times), group)
    groups = [dating.group(name, members[name]) for name in in_order(members)]
    checks = [*_asset_checks(survey, times), *mixed, *dating.checks(groups)]
    checks += _other_checks(survey, members)
    checks.append(_FED_LIVE if survey.has_run else _FED_BY_IMPORTS)
    return ConfigDraft(groups, zone, not survey.has_run, checks)


def _members(
    survey: LogSurvey, assets: Sequence[str], column: str | None
) -> tuple[dict[str, list[str]], list[str]]:
    """Each group's assets, and what to check of them. In two groups, an asset would count twice."""
    if column is None:
        # An export's blind stretches apply only to a group of the same name.
        known = survey.others[Subject.GROUP]
        name = min(known) if survey.has_run and len(known) == 1 else ONE_GROUP
        return {name: list(assets)}, []
    spellings = _total(survey.labels.values())
    names = {folded(text): text for text, _ in reversed(spellings.most_common())}
    members, mixed, outvoted = defaultdict[str, list[str]](list), list[str](), 0
    for asset in assets:
        votes = _total({names[folded(text)]: n} for text, n in survey.labels[asset].items())
        name, count = votes.most_common(1)[0] if votes else (UNGROUPED, 0)
        members[name].append(asset)
        mixed += [asset] * (len(votes) > 1)
        outvoted += votes.total() - count
    if 3 * outvoted > spellings.total():
        raise InputError(
            f"--group: {quoted(column)} changes from row to row of one asset, as for "
            f"{examples(mixed)}; give a column that describes the asset, or add this one as a "
            "further --asset, so that each of its values is an asset of its own"
        )
    checks = []
    if mixed:
        checks.append(
            f"groups: {quoted(column)} has several values for {examples(mixed)}. Each such asset "
            "is in the group of its commonest, with all its records"
        )
    if blank := [asset for asset in assets if not survey.labels[asset]]:
        checks.append(
            f"groups: {quoted(column)} is empty for {examples(blank)}; see the group {UNGROUPED}"
        )
    return members, checks


def _total(counts: Iterable[Mapping[str, int]]) -> Counter[str]:
    total = Counter[str]()
    for each in counts:
        total.update(each)
    return total


class _LogDating:
    """The span that the file vouches for, and the start of each group and asset within it."""

    def __init__(self, survey: LogSurvey, times: Mapping[str, RecordTimes], zone: tzinfo) -> None:
        self._survey, self._times, self._zone = survey, times, zone
        self._all = every = np.sort(np.concatenate(list(times.values())))
        self._early = beginnings.early_strays(every)
        self._late = beginnings.late_strays(every[self._early :])
        self._start, self._end = int(every[self._early]), int(every[-1 - self._late])
        self._doubtful_starts: list[str] = []

    def group(self, name: str, assets: Sequence[str]) -> GroupDraft:
        own = {
            a: kept for a in assets if len(kept := self._times[a][self._times[a] >= self._start])
        }
        if not own:
            return GroupDraft(name, assets, self._day(self._start))
        times, start = np.sort(np.concatenate(list(own.values()))), self._start
        if beginnings.group_begins_late(times, start, self._end):
            start = int(times[0])
        if strays := beginnings.early_strays(times):
            first, last = map(self._date, times[strays - 1 : strays + 1])
            self._doubtful_starts.append(
                f"since: the group {quoted(name)} has no record from {first} to {last}, yet that "
                "time counts. If its log begins only then, move `since` there"
            )
        is_late = beginnings.assets_begin_late(list(own.values()), start, self._end)
        late = {a: self._day(own[a][0]) for a, late in zip(own, is_late, strict=True) if late}
        return GroupDraft(name, assets, self._day(start), late)

    def checks(self, groups: Sequence[GroupDraft]) -> Iterator[str]:
        start, end = self._date(self._start), self._date(self._end)
        yield f"since: the log is taken as complete from the day of its first record, {start}"
        if self._early:
            yield (
                f"since: {counted(self._early, 'record')} long before that will not count, such as "
                f"{self._outermost(is_first=True)}. Correct a mistyped year before you import; "
                "move `since` back only if the log is complete from then"
            )
        if self._late:
            yield (
                f"the records end on {end}, but for {counted(self._late, 'record')} long after, "
                f"such as {self._outermost(is_first=False)}. Correct a mistyped year before you "
                "import, or the time up to it counts as free of failures"
            )
        if later := [group.name for group in groups if group.since != self._day(self._start)]:
            yield f"since: it is later for {examples(later)}, whose own records begin later"
        yield from self._doubtful_starts
        if late := [asset for group in groups for asset in group.late]:
            yield (
                f"register: the records of {examples(late)} begin long after those of their "
                "group, so each counts from its first. Correct those dates, and remove the line "
                "of an asset that ran all along"
            ) + _MORE_MAY_BE_LATE * (len(late) >= _MANY_LATE)

    def _outermost(self, *, is_first: bool) -> str:
        """The place and the date of the file's earliest or latest record."""
        end = 0 if is_first else -1
        asset = next(name for name, times in self._times.items() if times[end] == self._all[end])
        return f"{self._survey.place(asset, is_first=is_first)} ({self._date(self._all[end])})"

    def _day(self, time: Instant) -> Day:
        return Day.around(int(time), self._zone)

    def _date(self, time: Instant) -> str:
        return date_of(self._day(time).text)


def _asset_checks(survey: LogSurvey, times: Mapping[str, RecordTimes]) -> Iterator[str]:
    yield _NEVER_FAILED
    if left_out := survey.filtered_assets - times.keys():
        yield (
            f"assets: only rows that --where leaves out name {examples(left_out)}. Add those that "
            "belong to a group, and did not fail"
        )
    if survey.refused:
        yield (
            f"assets: {counted(survey.refused, 'row')} could not be read, and gave no asset; the "
            f"first is {survey.first_refusal}"
        )
    alike = Counter(map(folded, times))
    if twins := [asset for asset in times if alike[folded(asset)] > 1]:
        shown = examples(name for name in twins if folded(name) == folded(twins[0]))
        yield (
            f"assets: {len(twins)} names differ from another only in case or spacing, as {shown} "
            "do. If they are one asset, correct the file, or its time counts twice"
        )
    if len(times) > 1 and all(len(each) == 1 for each in times.values()):
        yield (
            "assets: each has just one record. If the file lists installations and not failures, "
            "start again with --register"
        )


def _other_checks(survey: LogSurvey, groups: Mapping[str, object]) -> Iterator[str]:
    if unknown := survey.others[Subject.GROUP] - groups.keys():
        yield (
            f"groups: the file has events about the groups {examples(unknown)}, but not their "
            "assets. Make those groups, or their blind time counts as watched"
        )
    for subject in (Subject.PART, Subject.RESERVE):
        if names := survey.others[subject]:
            yield f"{subject}s: the events about {examples(names)} need [{subject}s.NAME] tables"
