"""Segments' names and agents' ids, in the one form in which they are stored."""

import unicodedata

from contract_bandits.exceptions import UserError

MAX_LABEL_LENGTH = 200
NO_SEGMENT = ""  # The segment of the offers that name none.
ZERO_WIDTH_SPACE = "\u200b"
BYTE_ORDER_MARK = "\ufeff"
UNPRINTABLE_CATEGORIES = ("Cc", "Cs")  # Unicode's control characters and surrogates.


def parse_label(given: object, what: str) -> str:
    """Normalise a name or an id, so that it survives a round trip through CSV. `what` names it in an error message."""
    if isinstance(given, float):  # pandas gives floats for a column of whole numbers in which one is missing.
        if not given.is_integer():
            raise UserError(f"the {what} should be text or a whole number, not {given}")
        given = int(given)
    text = unicodedata.normalize("NFC", str(given))
    text = text.replace(ZERO_WIDTH_SPACE, "").replace(BYTE_ORDER_MARK, "")
    text = " ".join(text.split())
    unprintable = any(unicodedata.category(letter) in UNPRINTABLE_CATEGORIES for letter in text)
    if unprintable or not 0 < len(text) <= MAX_LABEL_LENGTH:
        shown = str(given)[:MAX_LABEL_LENGTH]
        raise UserError(f"the {what} {shown!r} should be 1 to {MAX_LABEL_LENGTH} printable characters")
    return text


def parse_segment(name: str | None) -> str:
    return NO_SEGMENT if name is None else parse_label(name, "segment")
