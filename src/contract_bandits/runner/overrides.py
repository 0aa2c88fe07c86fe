"""Overrides in Hydra's grammar, and the combinations that a sweep makes of them.

Without quotes that grammar takes only ASCII letters, digits and a few signs, so other words are quoted for the user.
"""

import itertools
import math
import re
import shlex
from typing import Any, cast

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Override, Quote, QuotedString, RangeSweep, ValueType
from hydra.errors import HydraException
from omegaconf import OmegaConf

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.runner.compat.messages import config_errors, parse_failure
from contract_bandits.runner.configs import GROUPS, TEXT_KEYS

MAX_COMBINATIONS = 100_000

# A value consists of these, between brackets and commas.
QUOTED_TEXT = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
DICT_KEY = r"[\w ]+:"
BARE_WORD = r"""(?:\\.|\$\{[^}]*\}|[^][(){},'"])+"""
ESCAPE = re.compile(r"\\([][ \\(){}:=,])")


def key_of(override: str) -> str:
    """The key, without a leading + or ~."""
    return override.partition("=")[0].lstrip("+~")


def texts(overrides: list[Override]) -> list[str]:
    """The overrides as text that Hydra's grammar takes."""
    return [str(override.input_line) for override in overrides]


def parse(overrides: list[str], loader: ConfigLoader | None = None) -> list[Override]:
    """Parse overrides as users type them. With a `loader`, glob() can list a group."""
    parser = OverridesParser.create(loader)
    parsed = []
    for text in overrides:
        override = _parse_one(parser, text)
        if override.key_or_group in TEXT_KEYS:
            override = _parse_one(parser, _with_numbers_quoted(override))
        if override.key_or_group in GROUPS and not override.is_delete():
            _require_names(override)
        parsed.append(override)
    return parsed


def plain_values(overrides: list[str]) -> dict[str, Any]:
    """The value of each key, for commands that take settings as a run does but compose no config."""
    parsed = parse(overrides)
    for override in parsed:
        if override.is_sweep_override():
            raise UserError(
                f"{override.input_line} has several values; write a list as key=[a,b]",
                kind="several_values",
                key=override.key_or_group,
            )
    with config_errors():
        values = OmegaConf.create({override.key_or_group: override.value() for override in parsed})
        return cast(dict[str, Any], OmegaConf.to_container(values, resolve=True))


def _parse_one(parser: OverridesParser, text: str) -> Override:
    try:
        (override,) = parser.parse_overrides([_with_non_ascii_quoted(text)])
    except (HydraException, RecursionError) as error:
        raise UserError(
            f"cannot read the override {text!r:.200} ({parse_failure(error):.200}); {_advice(text):.400}",
            kind="bad_override",
        ) from None
    return override


def _choices(override: Override) -> list[object]:
    value = override.value()
    return list(value.list) if isinstance(value, ChoiceSweep) else [value]


def _with_numbers_quoted(override: Override) -> str:
    """The grammar reads 2024_01_05 as 20240105, and 1.10 as 1.1."""
    text = str(override.input_line)
    key, _, typed = text.partition("=")
    in_choice = re.fullmatch(r"choice\((.*)\)", typed)
    words = (in_choice[1] if in_choice else typed).split(",")
    is_number = [isinstance(value, int | float) for value in _choices(override)]
    if len(words) != len(is_number) or not any(is_number):
        return text
    values = ",".join(
        quoted(word.strip()) if number and "(" not in word else word
        for word, number in zip(words, is_number, strict=True)
    )
    return f"{key}=choice({values})" if in_choice else f"{key}={values}"


def _require_names(override: Override) -> None:
    """Refuse a value for a config group that is not the name of one of its configs."""
    group = override.key_or_group
    for value in _choices(override):
        # Hydra merges a list of configs into one, which only for experiments can be what was meant.
        is_merged = isinstance(value, list) and group != "experiment"
        if not (is_merged or value is None or isinstance(value, int | float | dict | RangeSweep)):
            continue
        if value is None:
            mend = f"for none, write ~{group}"
        elif group == "seeds":
            mend = "for seeds 0 and 1, write seeds.first=0 seeds.count=2"
        else:
            mend = f"for two, write -m {group}=a,b"
        raise SettingError(group, f"takes the name of one config, not {override.get_value_string()}; {mend}")


def _count_values(override: Override) -> float:
    """How many values it sweeps over, without listing a range, which may be of any length."""
    if not override.is_sweep_override():
        return 1
    if not override.is_discrete_sweep():
        raise UserError(
            f"{override.input_line} cannot be listed; use range(), or add hydra/sweeper=optuna",
            kind="bad_value",
            key=override.key_or_group,
        )
    value = override.value()
    if isinstance(value, RangeSweep):
        assert value.start is not None and value.stop is not None
        if value.step == 0:
            raise UserError(f"{override.input_line} has a step of 0", kind="bad_value", key=override.key_or_group)
        count = (value.stop - value.start) / value.step
    else:
        count = len(list(override.sweep_iterator()))
    if not count > 0:
        raise UserError(f"{override.input_line} gives no values", kind="bad_value", key=override.key_or_group)
    return max(count, 1)


def check_size(combinations: float) -> None:
    if combinations > MAX_COMBINATIONS:
        raise UserError(f"the sweep has more than the limit of {MAX_COMBINATIONS:,} combinations", kind="too_large")


def _value_texts(override: Override) -> list[str]:
    if not override.is_sweep_override():
        return [override.get_value_element_as_str()]
    values = list(override.sweep_string_iterator())
    if override.value_type is ValueType.GLOB_CHOICE_SWEEP:  # These are files' names, which nobody has quoted.
        return [value if value.isascii() else quoted(value) for value in values]
    return values


def expand(overrides: list[str], loader: ConfigLoader) -> list[list[str]]:
    """The combinations of Hydra's basic sweeper, in its order. Of two overrides of one key, the later holds."""
    latest = {override.get_key_element(): override for override in parse(overrides, loader)}
    check_size(math.prod(map(_count_values, latest.values())))
    axes = [[f"{key}={value}" for value in _value_texts(override)] for key, override in latest.items()]
    return [list(combination) for combination in itertools.product(*axes)]


def quoted(text: str) -> str:
    """`text` as one quoted value."""
    return QuotedString(text, Quote.single).with_quotes()


def _with_non_ascii_quoted(override: str) -> str:
    """Quote each word such as Tromsø in the value, whether it stands alone or in a list, a dict or a sweep."""
    key, equals, value = override.partition("=")
    if value.isascii():
        return override
    left_alone = f"{QUOTED_TEXT}|{DICT_KEY}" if value.lstrip().startswith("{") else QUOTED_TEXT
    return key + equals + re.sub(f"{left_alone}|(?P<word>{BARE_WORD})", _quote_word, value)


def _quote_word(match: re.Match[str]) -> str:
    word = match["word"]
    if word is None or word.isascii():
        return match[0]
    return quoted(ESCAPE.sub(r"\1", word.strip(" \t")))


def _advice(override: str) -> str:
    """What to type in a shell instead of an override that the grammar refuses."""
    key, equals, value = override.partition("=")
    if not equals:
        return "write key=value"
    if not key.isascii():
        return "a key can have only ASCII letters here, so set this one in a YAML file"
    mended = f"{key}={quoted(value)}"
    # Double quotes are easier to read, but a shell still acts on some characters inside them.
    typed = shlex.quote(mended) if re.search(r'["$`!\\]', mended) else f'"{mended}"'
    return f"if its value is one piece of text, give it inner quotes: {typed}"
