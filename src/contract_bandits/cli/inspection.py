"""`contract-bandits inspect`: how a file of prices or sessions is understood."""

import argparse
import re
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.readers.kinds import kind_of
from contract_bandits.readers.multi_file import Files
from contract_bandits.readers.prices.options import PriceOptions
from contract_bandits.readers.prices.reading import Prices, load_prices
from contract_bandits.readers.provenance import Account, agreed
from contract_bandits.readers.questions import listed
from contract_bandits.readers.sessions.options import SessionOptions
from contract_bandits.readers.sessions.reading import Sessions, load_sessions
from contract_bandits.readers.values.zones import period
from contract_bandits.runner.overrides import plain_values

OPTION = re.compile(r"\+{0,2}(?:env\.)?(?:(prices|sessions)_)?(\w+=.*)", re.DOTALL)
MOST = 10  # Of the files, gaps or lines that are named.

Facts = dict[str, list[str]]


def inspect(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="contract-bandits inspect", description="Show how files of prices or charging sessions are understood."
    )
    parser.add_argument(
        "words",
        metavar="FILE",
        nargs="+",
        help="files, folders or archives; then options as a run takes them, env.prices_timezone=UTC, or timezone=UTC",
    )
    parser.add_argument("--as", dest="kind", choices=["prices", "sessions"], help="if the file is taken for the other")
    parser.add_argument("--rows", type=int, default=5, help="how many rows to show (5)")
    flags = parser.parse_intermixed_args(arguments)
    settings = [match for word in flags.words if (match := OPTION.fullmatch(word)) and not Path(word).exists()]
    paths = [Path(word) for word in flags.words if word not in {match.string for match in settings}]
    if flags.rows < 0:
        raise UserError(f"--rows should be 0 or more, not {flags.rows}")
    if not paths:
        raise UserError("name a file, as in: contract-bandits inspect prices.csv")
    files, kinds = Files(paths), {match[1] for match in settings} - {None}
    kind = flags.kind or (kinds.pop() if len(kinds) == 1 else kind_of(files))
    options = _options([match[2] for match in settings if match[1] in (None, kind)])
    try:
        read: Prices | Sessions = (
            load_prices(files, PriceOptions.of(options))
            if kind == "prices"
            else load_sessions(files, SessionOptions.of(options))
        )
    except SettingError as error:
        raise error.within(f"env.{kind}_") from None
    facts = _about_files(read.accounts) | (_about_prices(read) if isinstance(read, Prices) else _about_sessions(read))
    facts |= {"left out": _left_out(read.accounts) or ["nothing"], "notes": read.notes[1:]}
    print(f"Read as {kind}.\n")
    for label, lines in facts.items():
        for number, line in enumerate(lines):
            lead = f"  {label if number == 0 else '':14}"
            print(textwrap.fill(_printable(line), 120, initial_indent=lead, subsequent_indent=" " * 18))
    print(f"\nThe first rows, with times in UTC{' and prices per kWh' * (kind == 'prices')}:")
    print(_first_rows(read.frame(), flags.rows))
    return 0


def _options(overrides: list[str]) -> dict[str, Any]:
    """In Hydra's grammar, so that what is pasted here can be pasted into a run."""
    return plain_values(overrides)


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _about_files(accounts: list[Account]) -> Facts:
    roles = dict.fromkeys(role for account in accounts for role in account.used)
    return {
        "files": _some([f"{account.name}: {account.rows:,} rows" for account in accounts]),
        "columns": [listed(list(dict.fromkeys(name for account in accounts for name in account.columns)), 60)],
        **{role: [agreed(account.used[role] for account in accounts if role in account.used)] for role in roles},
        "unit": [agreed(account.unit for account in accounts)],
        "zone": [f"times {agreed(account.clock for account in accounts)}"],
    }


def _about_prices(prices: Prices) -> Facts:
    steps = zip(*np.unique(prices.ends - prices.starts, return_counts=True), strict=True)
    low, middle, high = np.quantile(prices.per_kwh, [0, 0.5, 1])
    return {
        "period": [period(prices.starts[0], prices.ends[-1])],
        "intervals": [", ".join(f"{count:,} of {seconds / 60:g} minutes" for seconds, count in steps)],
        "prices": [f"{low:.5g} to {high:.5g} {prices.currency}/kWh, with a median of {middle:.5g}"],
        "gaps": _some([period(*gap) for gap in prices.gaps()]) or ["none"],
    }


def _about_sessions(sessions: Sessions) -> Facts:
    hours, kwh = (sessions.departures - sessions.arrivals) / 3600, sessions.energy_kwh
    order = sessions.arrivals.argsort()
    begins, taken_until = sessions.arrivals[order][1:], np.maximum.accumulate(sessions.departures[order])[:-1]
    empty = [period(taken_until[at], begins[at]) for at in np.flatnonzero(begins - taken_until > 7 * 86400)]
    return {
        "period": [period(sessions.arrivals.min(), sessions.departures.max())],
        "sessions": [
            f"{len(kwh):,} with {kwh.sum():,.2f} kWh; the median is {np.median(hours):.1f} hours and "
            f"{np.median(kwh):.1f} kWh"
        ],
        "gaps": _some(empty) or ["none of a week or more"],
    }


def _some(lines: list[str]) -> list[str]:
    return lines[:MOST] + [f"and {len(lines) - MOST:,} more"] * (len(lines) > MOST)


def _left_out(accounts: list[Account]) -> list[str]:
    return _some(
        [
            f"{len(lines):,} with {reason}: {f'{account.short_name}, ' * (len(accounts) > 1)}{account.line_word} "
            + ", ".join(_some([str(line) for line in sorted(set(lines))]))
            for account in accounts
            for reason, lines in account.left_out.items()
        ]
    )


def _first_rows(frame: pd.DataFrame, count: int) -> str:
    def shown(value: Any) -> str:
        if pd.isna(value):
            return "-"
        if isinstance(value, pd.Timestamp):
            return f"{value:%Y-%m-%d %H:%M:%S}".removesuffix(":00")
        return f"{value:.6g}" if isinstance(value, float) else _printable(value)[:40]

    return textwrap.indent(frame.head(max(count, 1)).map(shown).to_string(index=False), "  ")
