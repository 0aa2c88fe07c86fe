"""Overrides in Hydra's grammar, and the combinations that a sweep makes of them."""

import itertools
import math
import re

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Override, RangeSweep, ValueType
from hydra.errors import HydraException

from contract_bandits.exceptions import SettingError, UserError

MAX_COMBINATIONS = 100_000
# Names of folders, which must stay as they were typed.
TEXT_KEYS = ("out", "hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir", "hydra.job.name")
GROUPS = ("algo", "env", "seeds", "experiment")


def parse(overrides: list[str], loader: ConfigLoader | None = None) -> list[Override]:
    """With a `loader`, glob() can list a group."""
    parser, parsed = OverridesParser.create(loader), []
    for text in overrides:
        try:
            (override,) = parser.parse_overrides([text])
        except (HydraException, RecursionError) as error:
            reason = " ".join(re.sub(r"^Error parsing override.*|See http.*|\n *\^", "", str(error)).split())
            raise UserError(
                f"cannot read the override {text!r:.200} ({reason:.200}); write key=value, and put a value "
                "with commas, brackets or accents in inner quotes: \"key='value'\""
            ) from None
        if override.key_or_group in TEXT_KEYS and (quoted := _numbers_quoted(override)) != text:
            (override,) = parser.parse_overrides([quoted])
        if override.key_or_group in GROUPS and not override.is_delete():
            _require_names(override)
        parsed.append(override)
    return parsed


def texts(overrides: list[Override]) -> list[str]:
    return [str(override.input_line) for override in overrides]


def _choices(override: Override) -> list[object]:
    value = override.value()
    return list(value.list) if isinstance(value, ChoiceSweep) else [value]


def _numbers_quoted(override: Override) -> str:
    """The grammar reads 2024_01_05 as 20240105, and 1.10 as 1.1."""
    key, _, typed = str(override.input_line).partition("=")
    start, listed, end = match.groups() if (match := re.fullmatch(r"(choice\()(.*)(\))", typed)) else ("", typed, "")
    words, values = listed.split(","), _choices(override)
    if len(words) != len(values) or not any(isinstance(value, int | float) for value in values):
        return str(override.input_line)
    quoted = [
        f"'{word.strip()}'" if isinstance(value, int | float) and "(" not in word else word
        for word, value in zip(words, values, strict=True)
    ]
    return f"{key}={start}{','.join(quoted)}{end}"


def _require_names(override: Override) -> None:
    """Hydra merges a list of configs into one, which only for experiments can be what was meant."""
    group = override.key_or_group
    for value in _choices(override):
        merged = isinstance(value, list) and group != "experiment"
        if merged or value is None or isinstance(value, int | float | dict | RangeSweep):
            mend = (
                "for seeds 0 and 1, write seeds.first=0 seeds.count=2"
                if group == "seeds"
                else f"for two, write -m {group}=a,b"
            )
            mend = f"for none, write ~{group}" if value is None else mend
            raise SettingError(group, f"takes the name of one config, not {override.get_value_string()}; {mend}")


def _size(override: Override) -> float:
    """Without listing a range, which may be of any length."""
    value, text = override.value(), override.input_line
    if not override.is_sweep_override():
        return 1
    if not override.is_discrete_sweep():
        raise UserError(f"{text} cannot be listed; use range(), or add hydra/sweeper=optuna")
    if isinstance(value, RangeSweep):
        assert value.start is not None and value.stop is not None
        if value.step == 0:
            raise UserError(f"{text} has a step of 0")
        size = (value.stop - value.start) / value.step
    else:
        size = len(list(override.sweep_iterator()))
    if not size > 0:
        raise UserError(f"{text} gives no values")
    return max(size, 1)


def check_size(combinations: float) -> None:
    if combinations > MAX_COMBINATIONS:
        raise UserError(f"the sweep has more than the limit of {MAX_COMBINATIONS:,} combinations")


def expand(overrides: list[str], loader: ConfigLoader) -> list[list[str]]:
    """The combinations of Hydra's basic sweeper, in its order. Of two overrides of one key, the later holds."""
    latest = {override.get_key_element(): override for override in parse(overrides, loader)}
    check_size(math.prod(map(_size, latest.values())))
    axes = []
    for key, override in latest.items():
        swept = override.is_sweep_override()
        values = override.sweep_string_iterator() if swept else [override.get_value_element_as_str()]
        # A file's name from glob() may have letters that the grammar takes only in quotes.
        quote = override.value_type is ValueType.GLOB_CHOICE_SWEEP
        axes.append([f"{key}='{value}'" if quote and not value.isascii() else f"{key}={value}" for value in values])
    return list(map(list, itertools.product(*axes)))


def key_of(text: str) -> str:
    return text.partition("=")[0].lstrip("+~")
