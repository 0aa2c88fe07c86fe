"""The commands `fleet value` and `fleet forecast`."""

import json
import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.fleet.flags import (
    FLAGS,
    FleetFlags,
    SettingsFile,
    add_setting_flags,
    read_settings,
    require_replaceable,
    settings_from,
    write_settings,
)
from contract_bandits.fleet.forecast import FittedForecast, forecast_offers
from contract_bandits.fleet.results import Valuation, as_json
from contract_bandits.fleet.wording import short_answer
from contract_bandits.support.files import as_cell, require_writable, shown, write_text
from contract_bandits.support.streams import print_utf8

DEFAULT_PAGE = Path("fleet.html")
SPELLING = FleetFlags()


def fleet(arguments: list[str]) -> int:
    """Run a fleet command, and return its exit status."""
    flags = build_parser().parse_args(arguments)
    try:
        stored = SettingsFile({}, None) if flags.settings is None else read_settings(flags.settings)
        texts = stored.texts | {key: text for key, text in vars(flags).items() if key in FLAGS}
        if flags.command == "value":
            _value(flags, texts)
        else:
            _forecast(flags, texts, stored.forecast)
    except UserError as error:
        raise error.spelled(SPELLING) from None
    return 0


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(prog="contract-bandits fleet", description="What plugged-in cars are worth.")
    commands = parser.add_subparsers(dest="command", required=True)

    def add_command(name: str, summary: str, second: str, meaning: str) -> ArgumentParser:
        usage = f"contract-bandits fleet {name} PRICES {second.upper()} [flags]"
        # Without abbreviations, so that a later flag cannot break a script.
        command = commands.add_parser(name, help=summary, description=summary, usage=usage, allow_abbrev=False)
        command.add_argument("prices", metavar="PRICES", type=Path, help="day-ahead prices: a file, archive or folder")
        command.add_argument(second, metavar=second.upper(), type=Path, help=meaning)
        command.add_argument("--settings", metavar="FILE", type=Path, help="settings in YAML; flags win over them")
        return command

    value = add_command("value", "value the stays, and choose a bonus and a pilot", "sessions", "charging sessions")
    value.add_argument("--save", metavar="FILE", type=Path, help="save the settings, with the fitted forecast")
    value.add_argument("--out", metavar="PAGE", type=Path, default=DEFAULT_PAGE, help="the report (%(default)s)")
    value.add_argument("--json", action="store_true", help="print the results as JSON")
    forecast = add_command(
        "forecast",
        "forecast what each arriving car is worth, as the file that `campaign offer --csv` takes",
        "arrivals",
        "a table with a driver and a time of arrival; it is read with the sessions' options",
    )
    forecast.add_argument("--out", metavar="CSV", type=Path, help="write it here, and do not print it")
    for command in (value, forecast):
        add_setting_flags(command)
    return parser


def _value(flags: Namespace, texts: dict[str, Any]) -> None:
    # These are slow to import, and a forecast needs none of them.
    from contract_bandits.fleet.analysis import value_fleet
    from contract_bandits.fleet.page import write_page

    settings = settings_from(texts, prices=flags.prices, sessions=flags.sessions)
    values = list(dict(settings).values())
    _require_free("out", flags.out, [*values, flags.settings, flags.save])
    _require_free("save", flags.save, values)
    if flags.save is not None:
        require_replaceable(flags.save)
    valuation = value_fleet(settings)
    write_page(flags.out, valuation, SPELLING, texts)
    bonus = valuation.bonus
    if flags.save is not None:
        fitted = FittedForecast(bonus.tiers_hours, np.array(bonus.weights), valuation.fitted_until, bonus.powers)
        if settings.tiers_hours:  # Some may have been merged.
            texts = texts | {"tiers_hours": ",".join(f"{edge:g}" for edge in bonus.tiers_hours)}
        write_settings(flags.save, texts, fitted)
    if flags.json:
        print(json.dumps(_as_json(valuation) | {"page": str(flags.out)}, indent=2, default=np.generic.item))
        return
    print(short_answer(valuation, SPELLING))
    print(f"\nReport: {shown(flags.out)}")
    if flags.save is not None:
        print(f"Settings: {shown(flags.save)}")
    elif valuation.pilot is not None and flags.settings is None:
        print("For `fleet forecast`, run this again with --save fleet.yaml.")


def _as_json(valuation: Valuation) -> dict[str, Any]:
    ideal = valuation.ideal
    budget = valuation.budget
    bonus = valuation.bonus
    return {
        "currency": valuation.found.currency,
        "stays": valuation.found.stays,
        "smart_per_stay": ideal.smart,
        "v2g_per_stay": ideal.v2g,
        "car_year": valuation.found.a_car_year(ideal.total.value),
        "budget_per_stay": budget.total.value,
        "budget_car_year": valuation.found.a_car_year(budget.total.value),
        "short_share": budget.short_share,
        "tiers_hours": bonus.tiers_hours,
        "fixed_bonus_profit": None if bonus.score is None else bonus.score.fixed.value,
        "forecast_bonus_profit": None if bonus.score is None else bonus.score.forecast.value,
        "recommended_bonus": bonus.recommended,
        **{key: value for key, value in as_json(valuation, SPELLING).items() if key != "found"},
    }


def _forecast(flags: Namespace, texts: dict[str, Any], fitted: FittedForecast | None) -> None:
    settings = settings_from(texts, prices=flags.prices)
    _require_free("out", flags.out, [*dict(settings).values(), flags.arrivals, flags.settings])
    offers = forecast_offers(flags.arrivals, settings, fitted)
    for note in offers.notes:
        print(f"note: {note.spelled(SPELLING)}", file=sys.stderr)
    table = offers.table.assign(agent=offers.table["agent"].map(as_cell))
    text = table.to_csv(index=False, float_format="%.4f", lineterminator="\n")
    if flags.out is None:
        print_utf8()
        print(text, end="")
    else:
        write_text(flags.out, text)


def _require_free(key: str, path: Path | None, inputs: list[Any]) -> None:
    """Refuse, before any work is done, an output that cannot be written or would replace another of the files."""
    if path is None:
        return
    if path.is_dir():
        raise SettingError(key, f"{path} is a folder; name a file")
    if any(isinstance(other, str | Path) and os.path.realpath(other) == os.path.realpath(path) for other in inputs):
        complaint = f"{path} is one of the command's other files; choose another name"
        raise SettingError(key, complaint, kind="would_overwrite")
    require_writable(path.parent, key)
