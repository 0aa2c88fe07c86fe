"""JSON and JSON Lines."""

import json
import re

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Exact, Rows
from contract_bandits.readers.containers.records import record_sheets

BETWEEN_DOCUMENTS = re.compile(r"[\s,]*")


def json_sheets(name: str, text: str) -> list[Rows]:
    limits.require_within(name, sum(map(text.count, ",[{")), limits.MAX_CELLS, "values")
    decoder = json.JSONDecoder(parse_float=Exact, parse_int=Exact, parse_constant=lambda _: None, strict=False)
    documents, at = [], len(text) - len(text.lstrip())
    try:
        while at < len(text):
            document, at = decoder.raw_decode(text, at)
            if not isinstance(document, dict | list):
                raise json.JSONDecodeError("Extra data", text, at)
            documents.append(document)
            at = between.end() if (between := BETWEEN_DOCUMENTS.match(text, at)) else at
    except json.JSONDecodeError as error:
        hint = "; was the download cut off?" if not text[error.pos :].strip() or "Unterminated" in error.msg else ""
        raise UserError(f"{name}, line {error.lineno}: damaged JSON ({error.msg}){hint}") from None
    except RecursionError:
        raise limits.past(name, limits.MAX_NESTING, "levels of nesting") from None
    if len(documents) > 1 and all(isinstance(page, list) and page and isinstance(page[0], dict) for page in documents):
        documents = [[record for page in documents for record in page]]
    return record_sheets(name, documents[0] if len(documents) == 1 else documents)
