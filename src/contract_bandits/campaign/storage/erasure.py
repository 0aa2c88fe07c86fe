"""Erasing who an agent was, while their offers stay."""

import re
import secrets
from pathlib import Path

from contract_bandits.campaign.storage import database
from contract_bandits.campaign.storage.ledger import OWN_ID, Ledger, open_ledger
from contract_bandits.exceptions import UserError

PSEUDONYM_PREFIX = "forgotten-"
GENERATED_ID = re.compile(r"import-[0-9a-f]{8}-\d+")  # For a row of a file without ids.


def forget_agent(path: Path, agent: str) -> None:
    """Replace an agent's id with a random pseudonym, and rewrite the file so that no old page still has it."""
    with open_ledger(path, write=True) as ledger:
        ledger.connection.execute("PRAGMA secure_delete = ON")
        found = _replace_id(ledger, agent)
        any_forgotten = ledger.connection.execute(
            "SELECT 1 FROM agents WHERE instr(name, ?) = 1", [PSEUDONYM_PREFIX]
        ).fetchone()
    # Also if the id was not found, so that a second call finishes one that was killed between the two steps.
    if any_forgotten:
        try:
            database.vacuum(path)
        except UserError as error:
            raise UserError(
                f"unused pages of {path} may still hold the id, so run this again ({error})", kind="unfinished_erasure"
            ) from None
    if not found:
        raise UserError(
            f"no agent has the id {agent!r}. Letter case counts, and a forgotten id leaves no trace",
            kind="unknown_agent",
            key="agent",
        )


def _replace_id(ledger: Ledger, agent: str) -> bool:
    connection = ledger.connection
    row = connection.execute("SELECT number FROM agents WHERE name = ?", [agent]).fetchone()
    if row is None:
        return False
    (agent_number,) = row
    # The pseudonym keeps the agent's offers together in an export, as the lift needs.
    pseudonym = PSEUDONYM_PREFIX + secrets.token_hex(8)
    connection.execute("UPDATE agents SET name = ? WHERE number = ?", [pseudonym, agent_number])
    offers = connection.execute("SELECT number, id, segment FROM offers WHERE agent = ?", [agent_number]).fetchall()
    for number, offer_id, _ in offers:  # An imported offer's id may be built on the agent's, as in ann-3.
        is_ours = OWN_ID.fullmatch(offer_id) or GENERATED_ID.fullmatch(offer_id)
        if _mentions(offer_id, agent) and not is_ours:
            connection.execute("UPDATE offers SET id = ? WHERE number = ?", [f"{pseudonym}-{number}", number])
    # A person may have a segment of their own, under their name.
    for segment in {segment for _, _, segment in offers}:
        shared = connection.execute(
            "SELECT 1 FROM offers WHERE segment = ? AND agent IS NOT ?", [segment, agent_number]
        )
        if _mentions(ledger.segments[segment], agent) and not shared.fetchone():
            connection.execute("UPDATE segments SET name = ? WHERE number = ?", [f"{pseudonym}-{segment}", segment])
    return True


def _mentions(text: str, agent: str) -> bool:
    """Whether `text` holds the agent's id, other than as a part of a longer word or number."""
    before = r"(?<!\d)" if agent[0].isdigit() else r"(?<![^\W\d_])"
    after = r"(?!\d)" if agent[-1].isdigit() else r"(?![^\W\d_])"
    return re.search(before + re.escape(agent) + after, text, re.IGNORECASE) is not None
