"""The paper's claims, each with a verdict computed from the logs."""

import pandas as pd

from contract_bandits.paper.claims import actions, high_low, theory, v2g
from contract_bandits.paper.claims.verdicts import Claim
from contract_bandits.report.exhibit import Section


def claims_table(sections: dict[str, Section]) -> pd.DataFrame:
    """Tabulate the claims and their verdicts, leaving out those whose experiment is not among the `sections`."""
    rows = [*high_low.claims(sections), *v2g.claims(sections), *theory.claims(sections), *actions.claims(sections)]
    return pd.DataFrame(rows, columns=list(Claim._fields))
