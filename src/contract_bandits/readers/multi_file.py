"""Reading every table that a file, folder, archive or list holds, with one set of options."""

import copy
import functools
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePath
from typing import TypeVar

from contract_bandits.readers.cells import Rows, Unrelated, folded
from contract_bandits.readers.containers.files import Source, sources
from contract_bandits.readers.containers.sheets import ALL, SheetChoice, named_sheets, sheets_of, which_sheet
from contract_bandits.readers.questions import Question, listed
from contract_bandits.readers.tables.dated import DatedTable, read_dated
from contract_bandits.readers.values.numbers import Decimal
from contract_bandits.support.validation import Settings

Paths = Path | list[Path]
ASIDE = re.compile(r"(read.?me|licen[cs]e|notes?|sources?|meta.?data|about)[^/\\]*$", re.IGNORECASE)


class FileOptions(Settings):
    """What a file leaves open. docs/files.md describes each."""

    sheet: SheetChoice | None = None
    timezone: str | None = None
    day_first: bool | None = None
    decimal: Decimal | None = None


class OtherSeries(Question):
    """The table lacks the series that was asked for. Another of the files may have it."""


Options = TypeVar("Options", bound=FileOptions)
Part = TypeVar("Part")


class Files:
    def __init__(self, paths: Paths) -> None:
        self.sources = sources(paths)
        # A question has the same file read again. Keeping more would hold all the files' cells at once.
        self._sheets = functools.lru_cache(1)(self._dated_sheets)

    def _dated_sheets(self, source: Source) -> list[tuple[Rows, DatedTable | Unrelated]]:
        sheets, tables = sheets_of(source), list[tuple[Rows, DatedTable | Unrelated]]()
        for rows in sheets:
            which = f" ({rows.sheet})" * (len(sheets) > 1)
            try:
                table: DatedTable | Unrelated = read_dated(source.name + which, source.short_name + which, rows)
            except Unrelated as error:
                table = error
            tables.append((rows._replace(cells=[]), table))
        return tables

    def tables(
        self, source: Source, wanted: SheetChoice | None, fits: Callable[[DatedTable], bool]
    ) -> list[DatedTable]:
        """`fits` tells the sheets that look like what is wanted from the others."""
        sheets = self._sheets(source)
        by_name = {rows.sheet: table for rows, table in sheets}
        if wanted is not None and (wanted != ALL or ALL in map(folded, by_name)):
            return [_fresh(by_name[rows.sheet]) for rows in named_sheets(source.name, [s for s, _ in sheets], wanted)]
        if len(sheets) == 1:
            return [_fresh(sheets[0][1])]
        dated = [(rows, table) for rows, table in sheets if isinstance(table, DatedTable)]
        if not dated:
            raise Unrelated(f"{source.name} has no rows with a date and a number in {listed(list(by_name), 20)}")
        found = [pair for pair in dated if not pair[0].hidden] or dated
        found = [pair for pair in found if fits(pair[1])] or found
        # A lone record is the wrapping of a list, with its period and totals.
        found = [pair for pair in found if pair[0].line_word != "record" or len(pair[1].lines) > 1] or found
        others = [rows for rows, _ in dated if all(rows is not chosen for chosen, _ in found)]
        if len(found) > 1 and wanted is None:
            offered = [rows for rows, _ in found] + others
            question = which_sheet(f"{source.short_name} has several tables", offered, f", a list of them, or {ALL}")
            alike = len({tuple(table.account.columns) for _, table in found}) == 1
            raise Question(question.key, question.complaint, [ALL] * alike + list(question.answers))
        tables = [_fresh(table) for _, table in found]
        if passed := [rows.sheet for rows in others if rows.line_word == "row"]:
            tables[0].account.notes.append(f"The sheet(s) {listed(passed, 20)} were not read.")
        return tables

    def read(
        self, options: Options, fits: Callable[[DatedTable], bool], read: Callable[[DatedTable, Options], Part]
    ) -> tuple[list[Part], list[str]]:
        """What `read` makes of each table, and notes on the files that were passed over."""
        parts: list[Part] = []
        undated: list[tuple[DatedTable, Question]] = []
        passed: dict[str, Unrelated | OtherSeries] = {}
        orders, kinds = set(), set()
        for source in self.sources:
            try:
                for table in self.tables(source, options.sheet, fits):
                    try:
                        parts.append(read(table, options))
                        orders.add(table.account.day_first)
                    except OtherSeries as error:
                        passed[table.account.name] = error
                    except Question as question:
                        if question.key != "day_first":
                            raise
                        undated.append((table, question))
                kinds.add(PurePath(source.name).suffix.lower())
            except Unrelated as error:
                if not source.incidental:
                    raise
                passed[source.name] = error
        for table, doubt in undated:  # The other files may prove what its own dates cannot.
            if len(proven := orders - {None}) != 1:
                raise doubt
            table.account.notes.append("Day and month were read in the order that the other files prove.")
            parts.append(read(table, options.model_copy(update={"day_first": proven.pop()})))
        for name, cause in sorted(passed.items(), key=lambda item: isinstance(item[1], Unrelated)):
            # A file of the same kind as the others is more likely a failed download than a licence.
            akin = PurePath(name).suffix.lower() in kinds and not ASIDE.search(name)
            if not parts or (isinstance(cause, Unrelated) and akin):
                raise cause
        names = [PurePath(name).name for name in passed]
        return parts, [f"{listed(names, 10)} hold(s) something else, and were not read."] * bool(passed)


def _fresh(table: DatedTable | Unrelated) -> DatedTable:
    """With an account that no earlier attempt has written in."""
    if isinstance(table, Unrelated):
        raise table
    return replace(table, account=copy.deepcopy(table.account))
