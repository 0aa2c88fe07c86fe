"""`contract-bandits inspect`: how a file of prices or sessions is understood."""

import argparse
import re
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.messages import Overrides
from contract_bandits.readers.detection import detect_kind
from contract_bandits.readers.multi_file import Files
from contract_bandits.readers.options import FileOptions, PriceOptions, SessionOptions
from contract_bandits.readers.prices.reading import Prices, load_prices
from contract_bandits.readers.provenance import Provenance, join_distinct, split_warnings, unlabelled
from contract_bandits.readers.questions import listed
from contract_bandits.readers.sessions.reading import Sessions, load_sessions
from contract_bandits.readers.values.periods import DAY, HOUR
from contract_bandits.readers.values.zones import format_period
from contract_bandits.runner.overrides import plain_values
from contract_bandits.support.formatting import counted

# An option as a run takes it, env.prices_timezone=UTC, or without its prefixes.
OPTION = re.compile(r"\+{0,2}(?:env\.)?(?:(?P<kind>prices|sessions)_)?(?P<override>\w+=.*)", re.DOTALL)
MAX_LISTED = 10  # Files, gaps or lines.

Facts = dict[str, list[str]]  # Lines of text by label.


def inspect(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    flags = build_parser().parse_intermixed_args(arguments)
    paths, settings = _split_words(flags.words)
    if flags.rows < 0:
        raise UserError(f"--rows should be 0 or more, not {flags.rows}", kind="bad_value", key="rows")
    if not paths:
        raise UserError("name a file, as in: contract-bandits inspect prices.csv", kind="missing_file")
    files = Files(paths, _encoding(settings))
    named_kinds = {setting["kind"] for setting in settings} - {None}
    kind = flags.kind or (named_kinds.pop() if len(named_kinds) == 1 else detect_kind(files))
    options = plain_values([setting["override"] for setting in settings if setting["kind"] in (None, kind)])
    result = _load(files, kind, options)
    print(f"Read as {kind}.\n")
    _print_facts(_facts(result))
    if flags.rows:
        units = "times in UTC and prices per kWh" if kind == "prices" else "times in UTC"
        print(f"\nThe first rows, with {units}:")
        print(_first_rows(result.frame(), flags.rows))
    return 0


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="contract-bandits inspect",
        description="Show how files of prices or charging sessions are understood.",
        epilog=_options_help(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "words",
        metavar="FILE",
        nargs="+",
        help="files, folders or archives; then options as a run takes them, env.prices_timezone=UTC, or timezone=UTC",
    )
    parser.add_argument("--as", dest="kind", choices=["prices", "sessions"], help="if the file is taken for the other")
    parser.add_argument("--rows", type=int, default=5, help="how many rows to show (5)")
    return parser


def _options_help() -> str:
    """Each option with its explanation."""
    groups = {"both kinds of file": FileOptions, "prices": PriceOptions, "sessions": SessionOptions}
    lines = []
    for name, group in groups.items():
        lines.append(f"Options for {name}:")
        for key, field in group.model_fields.items():
            if group is FileOptions or key not in FileOptions.model_fields:
                explanation = textwrap.fill(str(field.description), 72)
                lines += [f"  {key}", textwrap.indent(explanation, " " * 6)]
        lines.append("")
    return "\n".join(lines)


def _split_words(words: list[str]) -> tuple[list[Path], list[re.Match[str]]]:
    """Tell paths from options. A word that looks like an option is a path if such a file exists."""
    paths = []
    settings = []
    for word in words:
        match = OPTION.fullmatch(word)
        if match and not Path(word).exists():
            settings.append(match)
        else:
            paths.append(Path(word))
    return paths, settings


def _encoding(settings: list[re.Match[str]]) -> str | None:
    """That option is needed before the kind of file can be told."""
    overrides = [setting["override"] for setting in settings if setting["override"].startswith("encoding=")]
    encoding = plain_values(overrides[-1:]).get("encoding")
    return None if encoding is None else str(encoding)


def _load(files: Files, kind: str, options: dict[str, Any]) -> Prices | Sessions:
    """Read the files. An error names its option as a run takes it."""
    try:
        if kind == "prices":
            return load_prices(files, PriceOptions.of(options))
        return load_sessions(files, SessionOptions.of(options))
    except UserError as error:
        raise error.within(f"env.{kind}_").spelled(Overrides()) from None


def _print_facts(facts: Facts) -> None:
    for label, lines in facts.items():
        for number, line in enumerate(lines):
            heading = label if number == 0 else ""
            print(textwrap.fill(_printable(line), 120, initial_indent=f"  {heading:14}", subsequent_indent=" " * 18))


def _printable(text: str) -> str:
    """Escape control characters, so that a file's text cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _facts(result: Prices | Sessions) -> Facts:
    warnings, notes = split_warnings(note for note in result.notes if note.kind != "summary")
    facts = {"WARNING": [unlabelled(note) for note in warnings]}
    facts |= _about_files(result.provenances)
    facts |= _about_prices(result) if isinstance(result, Prices) else _about_sessions(result)
    facts["left out"] = _left_out(result.provenances) or ["nothing"]
    facts["notes"] = list(notes)
    return facts


def _about_files(provenances: list[Provenance]) -> Facts:
    columns = dict.fromkeys(name for provenance in provenances for name in provenance.columns)
    facts = {
        "files": _shortened([f"{provenance.name}: {counted(provenance.rows, 'row')}" for provenance in provenances]),
        "columns": [listed(list(columns), 60)],
    }
    for role in dict.fromkeys(role for provenance in provenances for role in provenance.used):
        facts[role] = [join_distinct(provenance.used[role] for provenance in provenances if role in provenance.used)]
    facts["unit"] = [join_distinct(provenance.unit for provenance in provenances)]
    facts["zone"] = [f"times {join_distinct(provenance.clock for provenance in provenances)}"]
    return facts


def _about_prices(prices: Prices) -> Facts:
    steps = zip(*np.unique(prices.ends - prices.starts, return_counts=True), strict=True)
    low, middle, high = np.quantile(prices.per_kwh, [0, 0.5, 1])
    return {
        "period": [format_period(prices.starts[0], prices.ends[-1])],
        "intervals": [", ".join(f"{count:,} of {seconds / 60:g} minutes" for seconds, count in steps)],
        "prices": [f"{low:.5g} to {high:.5g} {prices.currency}/kWh, with a median of {middle:.5g}"],
        "gaps": _shortened([format_period(*gap) for gap in prices.gaps()]) or ["none"],
    }


def _about_sessions(sessions: Sessions) -> Facts:
    hours = (sessions.departures - sessions.arrivals) / HOUR
    kwh = sessions.energy_kwh
    return {
        "period": [format_period(sessions.arrivals.min(), sessions.departures.max())],
        "sessions": [
            f"{len(kwh):,} with {kwh.sum():,.2f} kWh; the median is {np.median(hours):.1f} hours and "
            f"{np.median(kwh):.1f} kWh"
        ],
        "gaps": _shortened(_empty_weeks(sessions)) or ["none of a week or more"],
    }


def _empty_weeks(sessions: Sessions) -> list[str]:
    """The stretches of more than a week in which no car is plugged in."""
    order = sessions.arrivals.argsort()
    last_departure = np.maximum.accumulate(sessions.departures[order])[:-1]
    next_arrival = sessions.arrivals[order][1:]
    gaps = np.flatnonzero(next_arrival - last_departure > 7 * DAY)
    return [format_period(last_departure[at], next_arrival[at]) for at in gaps]


def _shortened(items: list[str]) -> list[str]:
    if len(items) <= MAX_LISTED:
        return items
    return [*items[:MAX_LISTED], f"and {len(items) - MAX_LISTED:,} more"]


def _left_out(provenances: list[Provenance]) -> list[str]:
    entries = []
    for provenance in provenances:
        file = f"{provenance.short_name}, " if len(provenances) > 1 else ""
        for reason, lines in provenance.left_out.items():
            numbers = ", ".join(_shortened([str(line) for line in sorted(set(lines))]))
            entries.append(f"{len(lines):,} with {reason}: {file}{provenance.line_word} {numbers}")
    return _shortened(entries)


def _first_rows(frame: pd.DataFrame, count: int) -> str:
    def shown(value: Any) -> str:
        if pd.isna(value):
            return "-"
        if isinstance(value, pd.Timestamp):
            return f"{value:%Y-%m-%d %H:%M:%S}".removesuffix(":00")
        return f"{value:.6g}" if isinstance(value, float) else _printable(value)[:40]

    return textwrap.indent(frame.head(count).map(shown).to_string(index=False), "  ")
