"""The fleet's settings as flags and as a file. They are the market's own, with a few more.

Every value comes as text, from a flag or from the file, and is converted here once.
"""

import inspect
import os
import re
from argparse import SUPPRESS, ArgumentParser
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.fleet.fees import is_schedule_text
from contract_bandits.fleet.forecast import NOMINAL_HOURS
from contract_bandits.fleet.market import FleetMarket
from contract_bandits.messages import flag_name
from contract_bandits.protocol import Floats
from contract_bandits.support.docstrings import explained_arguments
from contract_bandits.support.files import write_text

FORMAT_VERSION = 1
MAX_FILE_BYTES = 10_000_000

OWN_HELP = {
    "align": 'How stays meet the prices. "date": at their own time. "weekday": at the same weekday and time of day. '
    '"auto": by date if at least half of them can.',
    "import_fee": "The fee for each kWh drawn: a number, a file, or a schedule such as 00:00=0.02,17:00=0.3.",
    "site_limit_kw": "The most that a site's cars may draw or feed together: a number, or SITE=KW,SITE=KW.",
    "tiers_hours": "The hours at which the tiers begin, such as 12,24,48. By default the data choose them.",
    "segments": "Accepted so that the settings of a run fit, but a bonus by forecast needs no segments.",
    "dispatch": 'What the bonus takes you to know. "ideal": everything. "published": the published prices, and when '
    'drivers will leave. "forecast": only the published prices.',
    "shortfall_cost": "The cost of each kWh that a car lacks on leaving, on top of its price. None for 0.1 euros.",
}
MARKET_DEFAULTS = {name: one.default for name, one in inspect.signature(FleetMarket).parameters.items()}
DEFAULTS = MARKET_DEFAULTS | {"align": "auto", "tiers_hours": None, "dispatch": "published", "shortfall_cost": None}
del DEFAULTS["prices"], DEFAULTS["sessions"]

SWITCHES = tuple(key for key in DEFAULTS if key.endswith(("_from_sessions", "_day_first", "_are_ends")))
UNSET = ("", "null", "none", "~")
MAY_NAME_FILES = ("import_fee", "export_fee", "cars", "reserve_price")
GROUPS = {"prices_": "reading the prices", "sessions_": "reading the sessions", "reserve_": "reserve"}


class FittedForecast(NamedTuple):
    tiers_hours: list[float]
    weights: Floats  # (tiers, nominal lengths)
    fitted_until: str  # In ISO form.
    power_kw: dict[str, float]  # By driver.


class SettingsFile(NamedTuple):
    texts: dict[str, Any]
    forecast: FittedForecast | None


def add_setting_flags(command: ArgumentParser) -> None:
    """Add a flag for each setting, with the help that the market's docstring has for it."""
    helps = explained_arguments(FleetMarket) | OWN_HELP
    groups = {prefix: command.add_argument_group(title) for prefix, title in ({"": "the fleet"} | GROUPS).items()}
    for key, default in DEFAULTS.items():
        text = re.sub(r"`(\w+)`", lambda name: flag_name(name[1]), helps.get(key, "")).replace("None for", "By default")
        text = text.replace("%", "%%") + ("" if default is None or key in SWITCHES else f" ({default})")
        add = groups[next((prefix for prefix in GROUPS if key.startswith(prefix)), "")].add_argument
        if key in SWITCHES:
            add(flag_name(key), nargs="?", const="true", metavar="true|false", default=SUPPRESS, help=text)
        elif key == "tiers_hours":
            add(flag_name(key), nargs="+", metavar="HOURS", default=SUPPRESS, help=text)
        else:
            add(flag_name(key), metavar="VALUE", default=SUPPRESS, help=text)


def converted(texts: dict[str, Any]) -> dict[str, Any]:
    """All the settings, from the `texts` of those that were given."""
    return DEFAULTS | {key: _convert(key, text) for key, text in texts.items()}


def _convert(key: str, text: Any) -> Any:
    """Convert what the analysis would not take as text. It checks all values itself."""
    if key == "tiers_hours":
        return _hours(text if isinstance(text, str) else " ".join(map(str, text)))
    if not isinstance(text, str):
        return text
    if text.lower() in UNSET:
        return DEFAULTS[key]
    if text.lower() in ("true", "false") and key.startswith((*GROUPS, *SWITCHES)):
        return text.lower() == "true"
    if key == "site_limit_kw" and "=" in text:
        pairs = [entry.rpartition("=") for entry in text.split(",")]
        limits = {name.strip(): limit for name, _, limit in pairs}
        if len(limits) < len(pairs):
            raise SettingError(key, "names a site twice")
        return limits
    if key == "site_limit_kw" and not _is_number(text):
        raise SettingError(key, f"should be a number of kW, or SITE=KW,SITE=KW (got {text!r:.80})")
    if re.fullmatch(r"-?\d+,\d+", text) and key not in ("prices_series", "reserve_series"):
        raise SettingError(key, f"{text} is ambiguous; write a decimal point, and no mark for thousands")
    if key.endswith(("_sheet", "_series")) and re.fullmatch(r"\[.*\]", text):
        return [_convert(key, item.strip()) for item in text[1:-1].split(",")]
    if re.fullmatch(r"\d{1,9}", text, re.ASCII) and key != "reserve_price":
        return int(text)
    if key == "reserve_price":
        return float(text) if _is_number(text) else Path(text).expanduser()
    return text


def _hours(text: str) -> list[float] | None:
    if text.lower() in (*UNSET, "auto"):
        return None
    words = re.findall(r"[^\s,\[\]]+", text)
    if not words or not all(map(_is_number, words)):
        raise SettingError("tiers_hours", f"should be hours such as 12,24,48 (got {text!r:.80})")
    return list(map(float, words))


def _is_number(text: str) -> bool:
    return re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", text, re.IGNORECASE) is not None


def _names_file(key: str, text: Any) -> bool:
    if key not in MAY_NAME_FILES or not isinstance(text, str) or text.lower() in UNSET:
        return False
    return not (_is_number(text) or is_schedule_text(text))


def read_settings(path: Path) -> SettingsFile:
    """Read a YAML file of settings. Files that it names are found from its own folder."""
    stored = _load(path)
    version = stored.pop("format_version", str(FORMAT_VERSION))
    if version != str(FORMAT_VERSION):
        raise UserError(f"{path} has format version {version!r:.20}, which needs a later release of contract-bandits")
    forecast = stored.pop("forecast", None)
    texts = {key.removeprefix("--").removeprefix("env.").replace("-", "_"): text for key, text in stored.items()}
    if unknown := texts.keys() - DEFAULTS.keys():
        raise UserError(f"{path}: {min(unknown)} is no setting; `contract-bandits fleet value --help` lists them")
    for key, text in texts.items():
        if _names_file(key, text):
            texts[key] = str(path.parent / Path(text).expanduser())
    return SettingsFile(texts, None if forecast is None else _parse_forecast(path, forecast))


class _TextLoader(yaml.BaseLoader):
    """Reads every value as text, since YAML would take 17:00 for 1020 and NO for false. It refuses a repeated key."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value!r} is given twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):  # Nested ones can stand for billions of values.
            raise yaml.MarkedYAMLError(problem="write the value out", problem_mark=self.peek_event().start_mark)
        return super().compose_node(parent, index)


def _load(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise UserError(f"--settings: {path} is no file; `fleet value --save` writes one")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise UserError(f"{path} is past the limit of {MAX_FILE_BYTES:,} bytes for a file of settings")
    try:
        stored = yaml.load(path.read_bytes(), _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise UserError(f"{path}{line}: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise UserError(f"{path} is not YAML in UTF-8") from None
    if not isinstance(stored, dict | None):
        raise UserError(f"{path} should have a line for each setting, such as 'import_fee: 0.02'")
    return stored or {}


def require_replaceable(path: Path) -> None:
    """Refuse to save settings over a file that holds something else."""
    if path.exists() and path.suffix.lower() not in (".yaml", ".yml"):
        try:
            read_settings(path)
        except UserError:
            raise SettingError("save", f"{path} exists, and holds no settings; choose another name") from None


def _parse_forecast(path: Path, stored: Any) -> FittedForecast:
    try:
        edges = [float(edge) for edge in stored["tiers_hours"]]
        weights = np.array(stored["weights"], dtype=float).reshape(len(edges), len(NOMINAL_HOURS))
        until = datetime.fromisoformat(stored["fitted_until"]).isoformat(timespec="minutes")
        powers = {name: float(power) for name, power in dict(stored["power_kw"]).items()}
        if np.isfinite([*weights.flat, *powers.values()]).all():
            return FittedForecast(edges, weights, until, powers)
    except (KeyError, TypeError, ValueError):
        pass
    raise UserError(f"{path}: its part 'forecast' is damaged; delete that, and save the settings again")


def write_settings(path: Path, texts: dict[str, Any], forecast: FittedForecast) -> None:
    """Save the settings that were given, as they were given, with the fitted forecast."""
    kept = {
        key: os.path.relpath(Path(text).expanduser(), path.parent) if _names_file(key, text) else text
        for key, text in texts.items()
    }
    given = yaml.safe_dump({"format_version": FORMAT_VERSION} | kept, sort_keys=False, allow_unicode=True)
    fitted = forecast._asdict() | {"weights": forecast.weights.tolist()}
    written = yaml.safe_dump({"forecast": fitted}, sort_keys=False, default_flow_style=None, width=120)
    note = "# What `fleet value` fitted with the settings above, for `fleet forecast`. Save again after a change."
    write_text(path, f"{given}\n{note}\n{written}")
