"""JSON and JSON Lines."""

import json
import re
from typing import Any

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import NumericCell, Rows
from contract_bandits.readers.containers.records import record_sheets

BETWEEN_DOCUMENTS = re.compile(r"[\s,]*")


def json_sheets(name: str, text: str) -> list[Rows]:
    limits.require_within(name, sum(map(text.count, ",[{")), limits.MAX_CELLS, "values")
    documents = _parse(name, text)
    if len(documents) == 1:
        return record_sheets(name, documents[0])
    if all(isinstance(page, list) and page and isinstance(page[0], dict) for page in documents):
        # Pages of one list, saved one after the other.
        return record_sheets(name, [record for page in documents for record in page])
    return record_sheets(name, documents)


def _parse(name: str, text: str) -> list[Any]:
    """Parse one or more documents in a row. Numbers keep their digits as text."""
    decoder = json.JSONDecoder(
        parse_float=NumericCell, parse_int=NumericCell, parse_constant=lambda _: None, strict=False
    )
    documents = []
    position = len(text) - len(text.lstrip())
    try:
        while position < len(text):
            document, position = decoder.raw_decode(text, position)
            if not isinstance(document, dict | list):
                raise json.JSONDecodeError("Extra data", text, position)
            documents.append(document)
            if between := BETWEEN_DOCUMENTS.match(text, position):
                position = between.end()
    except json.JSONDecodeError as error:
        cut_off = not text[error.pos :].strip() or "Unterminated" in error.msg
        hint = "; was the download cut off?" if cut_off else ""
        raise UserError(f"{name}, line {error.lineno}: damaged JSON ({error.msg}){hint}", kind="damaged_file") from None
    except RecursionError:
        raise limits.exceeded(name, limits.MAX_NESTING, "levels of nesting") from None
    return documents
