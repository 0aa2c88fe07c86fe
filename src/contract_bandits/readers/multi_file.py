"""Reading every table that a file, folder, archive or list holds, with one set of options."""

import copy
import functools
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePath
from typing import NamedTuple, TypeVar

from contract_bandits.messages import Note
from contract_bandits.readers.cells import Rows, UnrelatedContent, folded
from contract_bandits.readers.containers.files import Source, sources
from contract_bandits.readers.containers.sheets import ALL, SheetChoice, named_sheets, sheets_of, which_sheet
from contract_bandits.readers.options import FileOptions
from contract_bandits.readers.questions import Question, listed
from contract_bandits.readers.tables.dated import DatedTable, read_dated

Paths = Path | list[Path]
ACCOMPANYING_FILE = re.compile(r"(read.?me|licen[cs]e|notes?|sources?|meta.?data|about)[^/\\]*$", re.IGNORECASE)


class SeriesNotFound(Question):
    """The table lacks the series that was asked for. Another of the files may have it."""

    kind = "bad_value"


Options = TypeVar("Options", bound=FileOptions)
Result = TypeVar("Result")
TableTest = Callable[[DatedTable], bool]


class _Sheet(NamedTuple):
    rows: Rows  # Without its cells, which the table holds.
    table: DatedTable


class Files:
    """The files under some paths, unpacked, and the tables in them."""

    def __init__(self, paths: Paths, encoding: str | None = None) -> None:
        self.sources = sources(paths, encoding)
        # After a question the same file is read again. Caching more than one would hold all files' cells at once.
        self._parsed = functools.lru_cache(1)(_parse_sheets)

    def tables(self, source: Source, wanted: SheetChoice | None, fits: TableTest) -> list[DatedTable]:
        """The tables to read from one file: the sheets that the user `wanted`, or else those that `fits` accepts."""
        parsed = self._parsed(source)
        by_name = {rows.sheet: table for rows, table in parsed}
        if wanted is not None and (wanted != ALL or ALL in map(folded, by_name)):
            named = named_sheets(source.name, [rows for rows, _ in parsed], wanted)
            return [_fresh_copy(by_name[rows.sheet]) for rows in named]
        if len(parsed) == 1:
            return [_fresh_copy(table) for table in by_name.values()]
        dated = [_Sheet(rows, table) for rows, table in parsed if isinstance(table, DatedTable)]
        if not dated:
            raise UnrelatedContent(f"{source.name} has no rows with a date and a number in {listed(list(by_name), 20)}")
        chosen = _likely_sheets(dated, fits)
        others = [sheet.rows for sheet in dated if all(sheet is not one for one in chosen)]
        if len(chosen) > 1 and wanted is None:
            raise _which_of_several(source, chosen, others)
        tables = [_fresh_copy(sheet.table) for sheet in chosen]
        if unread := [rows.sheet for rows in others if rows.line_word == "row"]:  # Only a workbook's are worth a note.
            noun, verb = ("sheet", "was") if len(unread) == 1 else ("sheets", "were")
            tables[0].provenance.note(
                f"The {noun} {listed(unread, 20)} {verb} not read.",
                "unread_sheets",
                key="sheet",
            )
        return tables

    def read(
        self, options: Options, fits: TableTest, read_table: Callable[[DatedTable, Options], Result]
    ) -> tuple[list[Result], list[Note]]:
        """Apply `read_table` to each table. Return its results, and notes on the files that were skipped."""
        results: list[Result] = []
        postponed: list[tuple[DatedTable, Question]] = []  # Their own dates do not show whether the day comes first.
        skipped: dict[str, UnrelatedContent | SeriesNotFound] = {}
        date_orders = set()
        suffixes = set()
        for source in self.sources:
            try:
                for table in self.tables(source, options.sheet, fits):
                    try:
                        results.append(read_table(table, options))
                        date_orders.add(table.provenance.day_first)
                    except SeriesNotFound as error:
                        skipped[table.provenance.name] = error
                    except Question as question:
                        if question.key != "day_first":
                            raise
                        postponed.append((table, question))
                suffixes.add(PurePath(source.name).suffix.lower())
            except UnrelatedContent as error:
                if not source.incidental:
                    raise
                skipped[source.name] = error
        for table, unanswered in postponed:
            proven = date_orders - {None}
            if len(proven) != 1:
                raise unanswered
            table.provenance.note(
                "Day and month were read in the order that the other files prove.",
                "date_order",
                key="day_first",
            )
            results.append(read_table(table, options.model_copy(update={"day_first": proven.pop()})))
        # A missing series says more than an unrelated file does, so it is reported first.
        for name, cause in sorted(skipped.items(), key=lambda item: isinstance(item[1], UnrelatedContent)):
            if not results or (isinstance(cause, UnrelatedContent) and _is_named_like_data(name, suffixes)):
                raise cause
        lacking = [name for name, cause in skipped.items() if isinstance(cause, SeriesNotFound)]
        unrelated = [name for name in skipped if name not in lacking]
        return results, _notes_on_skipped(unrelated, "something else") + _notes_on_skipped(lacking, "only other series")


def _parse_sheets(source: Source) -> list[tuple[Rows, DatedTable | UnrelatedContent]]:
    """Each sheet without its cells, and its table or the reason why it has none."""
    sheets = sheets_of(source)
    parsed = []
    for rows in sheets:
        suffix = f" ({rows.sheet})" if len(sheets) > 1 else ""
        table: DatedTable | UnrelatedContent
        try:
            table = read_dated(source.name + suffix, source.short_name + suffix, rows)
        except UnrelatedContent as error:
            table = error
        parsed.append((rows._replace(cells=[]), table))
    return parsed


def _likely_sheets(sheets: list[_Sheet], fits: TableTest) -> list[_Sheet]:
    """Narrow the sheets down. A step that would leave none is skipped."""
    sheets = [sheet for sheet in sheets if not sheet.rows.hidden] or sheets
    sheets = [sheet for sheet in sheets if fits(sheet.table)] or sheets
    # A lone record is usually the envelope of a list, with its period and totals.
    return [sheet for sheet in sheets if sheet.rows.line_word != "record" or len(sheet.table.lines) > 1] or sheets


def _which_of_several(source: Source, likely: list[_Sheet], others: list[Rows]) -> Question:
    """Ask which sheet to read. If the likely ones have the same columns, suggest all of them."""
    offered = [sheet.rows for sheet in likely] + others
    question = which_sheet(f"{source.short_name} has several tables", offered, f", a list of them, or {ALL}")
    if len({tuple(sheet.table.provenance.columns) for sheet in likely}) == 1:
        return question.with_answers([ALL, *question.answers])
    return question


def _is_named_like_data(name: str, suffixes: set[str]) -> bool:
    """An unreadable file with the others' suffix is more likely a failed download than a licence."""
    return PurePath(name).suffix.lower() in suffixes and not ACCOMPANYING_FILE.search(name)


def _notes_on_skipped(names: list[str], contents: str) -> list[Note]:
    if not names:
        return []
    holds, was = ("holds", "was") if len(names) == 1 else ("hold", "were")
    files = listed([PurePath(name).name for name in names], 10)
    return [Note(f"{files} {holds} {contents}, and {was} not read.", "skipped_files")]


def _fresh_copy(table: DatedTable | UnrelatedContent) -> DatedTable:
    """Copy a cached table, with a provenance that no earlier attempt has written in."""
    if isinstance(table, UnrelatedContent):
        raise table
    return replace(table, provenance=copy.deepcopy(table.provenance))
