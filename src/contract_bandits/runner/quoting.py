"""Quotes in overrides. Without them Hydra's grammar takes only ASCII letters, digits and a few signs."""

import re
import shlex

from hydra.core.override_parser.types import Quote, QuotedString

# A value consists of these, between brackets and commas.
QUOTED_TEXT = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
DICT_KEY = r"[\w ]+:"
BARE_WORD = r"""(?:\\.|\$\{[^}]*\}|[^][(){},'"])+"""
ESCAPE = re.compile(r"\\([][ \\(){}:=,])")


def quoted(text: str) -> str:
    """`text` as one quoted value."""
    return QuotedString(text, Quote.single).with_quotes()


def with_non_ascii_quoted(override: str) -> str:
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


def advice(override: str) -> str:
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
