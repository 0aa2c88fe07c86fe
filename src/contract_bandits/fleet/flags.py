"""The fleet's settings as flags and as a file. Both follow from the fields of `CommandSettings`.

Every value comes as text, from a flag or from the file, and is converted here once, as its type asks.
"""

import os
import re
from argparse import SUPPRESS, ArgumentParser
from datetime import datetime
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

import numpy as np
import yaml

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.fleet.fees import is_schedule_text
from contract_bandits.fleet.forecast import NOMINAL_HOURS, FittedForecast
from contract_bandits.fleet.settings import CommandSettings, FleetFiles
from contract_bandits.messages import Flags, flag_name
from contract_bandits.support.files import write_text

FORMAT_VERSION = 1
MAX_FILE_BYTES = 10_000_000
UNSET = ("", "null", "none", "~")
# The headings of the help, by the beginning of the keys under each.
HEADINGS = {
    "": "the fleet",
    "prices_": "reading the prices",
    "sessions_": "reading the sessions",
    "reserve_": "reserve",
}
FLAGS = {key: field for key, field in CommandSettings.model_fields.items() if key not in FleetFiles.model_fields}


class FleetFlags(Flags):
    """How the fleet's commands are given settings. The two files come by position, and have no flag."""

    def name(self, key: str) -> str:
        return key if key in FleetFiles.model_fields else super().name(key)


class SettingsFile(NamedTuple):
    texts: dict[str, Any]
    forecast: FittedForecast | None


def add_setting_flags(command: ArgumentParser) -> None:
    """Add a flag for each setting."""
    groups = {prefix: command.add_argument_group(title) for prefix, title in HEADINGS.items()}
    for key, field in FLAGS.items():
        types = _types_in(field.annotation)
        text = str(field.description)
        form: dict[str, Any] = {"metavar": "VALUE"}
        if types - {NoneType} == {bool}:
            form = {"nargs": "?", "const": "true", "metavar": "true|false"}
        elif tuple in types:
            form = {"nargs": "+", "metavar": "HOURS"}
        elif dict in types:
            form = {"metavar": "KW|SITE=KW,..."}
        elif field.default is not None:
            text += f" ({field.default})"
        group = groups[max(filter(key.startswith, HEADINGS), key=len)]
        group.add_argument(flag_name(key), default=SUPPRESS, help=text.replace("%", "%%"), **form)


def settings_from(texts: dict[str, Any], **files: Path) -> CommandSettings:
    """All the settings, from the `texts` of those that were given."""
    values = {key: _convert(key, text) for key, text in texts.items()}
    return CommandSettings.of({key: value for key, value in values.items() if value is not None} | files)


def _types_in(annotation: Any) -> set[Any]:
    """The plain types that an annotation allows, such as {float, dict, NoneType}."""
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:
        return _types_in(arguments[0])
    if origin is Literal:
        return set(map(type, arguments))
    if origin in (Union, UnionType):
        return set().union(*map(_types_in, arguments))
    return {origin or annotation}


def _convert(key: str, text: Any) -> Any:
    """Convert what the settings would not take as text; None for the default. They check all values themselves."""
    types = _types_in(FLAGS[key].annotation)
    if tuple in types:
        return _hours(key, text if isinstance(text, str) else " ".join(map(str, text)))
    if not isinstance(text, str):
        return text
    if text.lower() in UNSET:
        return None
    if bool in types and text.lower() in ("true", "false"):
        return text.lower() == "true"
    if dict in types and not _is_number(text):
        return _by_site(key, text)
    if float in types and re.fullmatch(r"-?\d+,\d+", text):
        complaint = f"{text} is ambiguous; write a decimal point, and no mark for thousands"
        raise SettingError(key, complaint, kind="ambiguous")
    if list in types and Path not in types and re.fullmatch(r"\[.*\]", text):
        return [_convert(key, item.strip()) for item in text[1:-1].split(",")]
    if re.fullmatch(r"\d{1,9}", text, re.ASCII):  # It may be a position, where other text is a name.
        return int(text)
    return float(text) if float in types and Path in types and _is_number(text) else text


def _hours(key: str, text: str) -> list[float] | None:
    if text.lower() in (*UNSET, "auto"):
        return None
    words = re.findall(r"[^\s,\[\]]+", text)
    if not words or not all(map(_is_number, words)):
        raise SettingError(key, f"should be hours such as 12,24,48 (got {text!r:.80})")
    return list(map(float, words))


def _by_site(key: str, text: str) -> dict[str, str]:
    if "=" not in text:
        raise SettingError(key, f"should be a number of kW, or SITE=KW,SITE=KW (got {text!r:.80})")
    pairs = [entry.rpartition("=") for entry in text.split(",")]
    by_name = {name.strip(): number for name, _, number in pairs}
    if len(by_name) < len(pairs):
        raise SettingError(key, "names a site twice", kind="ambiguous")
    return by_name


def _is_number(text: str) -> bool:
    return re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", text, re.IGNORECASE) is not None


def _names_file(key: str, text: Any) -> bool:
    if Path not in _types_in(FLAGS[key].annotation) or not isinstance(text, str) or text.lower() in UNSET:
        return False
    return not (_is_number(text) or is_schedule_text(text))


def read_settings(path: Path) -> SettingsFile:
    """Read a YAML file of settings. Files that it names are found from its own folder."""
    stored = _load(path)
    version = stored.pop("format_version", str(FORMAT_VERSION))
    if version != str(FORMAT_VERSION):
        problem = f"{path} has format version {version!r:.20}, which needs a later release of contract-bandits"
        raise UserError(problem, kind="newer_format", key="settings")
    forecast = stored.pop("forecast", None)
    texts = {key.removeprefix("--").removeprefix("env.").replace("-", "_"): text for key, text in stored.items()}
    if unknown := texts.keys() - FLAGS.keys():
        problem = f"{path}: {min(unknown)} is no setting; `contract-bandits fleet value --help` lists them"
        raise UserError(problem, kind="unknown_setting", key=min(unknown))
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
        raise SettingError("settings", f"{path} is no file; `fleet value --save` writes one", kind="missing_file")
    if path.stat().st_size > MAX_FILE_BYTES:
        problem = f"{path} is past the limit of {MAX_FILE_BYTES:,} bytes for a file of settings"
        raise UserError(problem, kind="too_large", key="settings")
    try:
        stored = yaml.load(path.read_bytes(), _TextLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise _damaged(f"{path}{line}: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise _damaged(f"{path} is not YAML in UTF-8") from None
    if not isinstance(stored, dict | None):
        raise _damaged(f"{path} should have a line for each setting, such as 'import_fee: 0.02'")
    return stored or {}


def _damaged(problem: str) -> UserError:
    return UserError(problem, kind="damaged_file", key="settings")


def require_replaceable(path: Path) -> None:
    """Refuse to save settings over a file that holds something else."""
    if path.exists() and path.suffix.lower() not in (".yaml", ".yml"):
        try:
            read_settings(path)
        except UserError:
            complaint = f"{path} exists, and holds no settings; choose another name"
            raise SettingError("save", complaint, kind="would_overwrite") from None


def _parse_forecast(path: Path, stored: Any) -> FittedForecast:
    try:
        edges = [float(edge) for edge in stored["tiers_hours"]]
        weights = np.array(stored["weights"], dtype=float).reshape(len(edges), len(NOMINAL_HOURS))
        until = datetime.fromisoformat(stored["fitted_until"]).isoformat(timespec="minutes")
        powers = {name: float(power) for name, power in dict(stored["power_kw"]).items()}
        if np.isfinite([*edges, *weights.flat, *powers.values()]).all() and min(edges) > 0:
            return FittedForecast(edges, weights, until, powers)
    except (KeyError, TypeError, ValueError):
        pass
    raise _damaged(f"{path}: its part 'forecast' is damaged; delete that, and save the settings again")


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
