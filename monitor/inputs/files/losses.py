"""Stops an import that would lose a whole class of rows, or the outages of one."""

from collections.abc import Iterator
from typing import NoReturn

from monitor.errors import InputError, quoted
from monitor.inputs.files.columns import FileColumns
from monitor.inputs.files.lost_rows import LostClass, LostRows, Trait
from monitor.inputs.files.outages import OutageReader
from monitor.inputs.files.row_traits import (
    FOR_NUMBERS,
    FOR_TIMES,
    form_traits,
    gap_trait,
    value_trait,
    width_trait,
)
from monitor.inputs.files.spellings import as_argument
from monitor.inputs.files.wanted_rows import RowBatch, RowChoice
from monitor.tables import Sheet, cell_text
from monitor.words import counted

_MOST_NAMED = 5


class LossCheck:
    """Is shown every batch of a sheet once it has been read, and then judges what was lost."""

    def __init__(
        self, sheet: Sheet, columns: FileColumns, choice: RowChoice, *, is_one_of_several: bool
    ) -> None:
        self._sheet, self._columns, self._choice = sheet, columns, choice
        self._is_one_of_several = is_one_of_several
        self._refused, self._total = LostRows(self._traits()), 0
        self._run, self._run_start = 0, (0, "")
        """How many rows were refused since the last that was read; the first's line and reason."""
        self._without_asset = dict.fromkeys({*columns.asset} - {*columns.fill_down}, 0)

    def add(self, batch: RowBatch) -> None:
        errors = batch.errors
        self._total += len({*batch.lines, *errors}) if errors else len(batch.lines)
        if last_read := next((n for n in reversed(batch.lines) if n not in errors), 0):
            self._run = 0
        wanted = dict(zip(batch.lines, batch.rows, strict=True)) if errors else {}
        for line in sorted(errors):
            row = wanted.get(line) or self._choice.widened(batch.written[line])
            reason = str(errors[line])
            self._refused.add(line, row, reason)
            # A lone cell is a remark, and no record.
            if line > last_read and sum(bool(cell_text(cell)) for cell in row) > 1:
                self._run_start = self._run_start if self._run else (line, reason)
                self._run += 1
            for column in self._without_asset:
                self._without_asset[column] += not cell_text(row[column])

    def check(self, outages: OutageReader | None) -> None:
        """Raises InputError if a class is lost. If all is, the refusals say so themselves."""
        refused, total = self._refused, self._total
        if refused.count < total:
            lost = refused.lost_class(self._choice.rows, total) or (
                refused.lost_run(*self._run_start, self._run, total)
            )
        elif total and self._is_one_of_several:
            lost = LostClass("of this sheet", "name the others with --sheet", total, refused.first)
        else:
            lost = None
        if lost:
            self._stop(lost, "be refused", "to import the others")
        if outages and (lost := self._lost_outages(outages)):
            self._stop(lost, "lose its outage", "to take them as failures without one")

    def notes(self) -> Iterator[str]:
        for column, number in self._without_asset.items():
            if number and not self._columns.part:
                yield (
                    f"{self._sheet.place}: {counted(number, 'row')} refused for an empty "
                    f"{quoted(self._sheet.columns[column])}; {self._fill_down(column)}"
                )

    def _traits(self) -> list[Trait]:
        columns, names = self._columns, self._columns.names
        traits = [width_trait(len(self._sheet.columns))]
        # Where kinds are mixed, each leaves the other's column empty.
        subjects = [] if columns.asset and columns.part else [*columns.asset, *columns.part]
        for column in (*subjects, *columns.time[:1]):
            traits.append(gap_trait(column, names([column]), self._fill_down(column)))
        for column in (*columns.count, *(columns.value if subjects else ())):
            traits.append(gap_trait(column, names([column]), "leave them out with --where"))
        for numbers, remedy in (
            (columns.time, FOR_TIMES),
            (columns.due, FOR_TIMES),
            (columns.count, FOR_NUMBERS),
            (columns.value, FOR_NUMBERS),
            (columns.end, FOR_TIMES),
            (columns.duration, FOR_NUMBERS),
        ):
            # Only a stop is refused for its end.
            is_outage = numbers is columns.end or numbers is columns.duration
            if numbers and not (is_outage and columns.fixed_kind == "failure"):
                traits += form_traits(numbers, names(numbers), remedy)
        about = columns.asset, columns.part, columns.kind, columns.mode
        return traits + [value_trait(numbers, names(numbers)) for numbers in about if numbers]

    def _lost_outages(self, outages: OutageReader) -> LostClass | None:
        columns, lost = self._columns, outages.unusable
        if lost.count > 1 and not outages.ends_read:
            name = quoted(columns.names(columns.end or columns.duration))
            remedy = "name another column" + f", or {FOR_TIMES}" * bool(columns.end)
            return LostClass(f"with a value in {name}", remedy, lost.count, lost.first)
        # Two odd ends in a short table are remarked on, and cost no failure.
        if outages.unreadable.count <= 2:
            return None
        return outages.unreadable.lost_class(self._choice.rows, lost.count + outages.ends_read)

    def _fill_down(self, column: int) -> str:
        argument = as_argument(self._sheet.columns[column] or str(column + 1))
        if others := self._columns.sample.alternatives(column):
            names = " or ".join(quoted(self._sheet.columns[n]) for n in others[:_MOST_NAMED])
            wanted = as_argument(f"{self._sheet.columns[column] or column + 1}!=")
            return f"such rows fill {names}, so import each column apart, as with --where {wanted}"
        return f"give --fill-down {argument} if an empty cell means the same as the one above"

    def _stop(self, lost: LostClass, fate: str, purpose: str) -> NoReturn:
        raise InputError(
            f"{self._sheet.place}: every row {lost.wording} would {fate}: {lost.rows} of "
            f"{self._total}, such as {lost.example}; {lost.remedy}, "
            f"or give --skip-unreadable {purpose}"
        )
