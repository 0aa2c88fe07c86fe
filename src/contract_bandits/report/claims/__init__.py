"""The paper's claims, each with a verdict computed from the logs."""

import pandas as pd

from contract_bandits.report.claims import high_low, theory, v2g
from contract_bandits.report.claims.verdicts import Claim
from contract_bandits.report.exhibit import Section


def claims_table(sections: dict[str, Section]) -> pd.DataFrame:
    """Rows whose experiment did not run are left out."""
    rows = [claim for part in (high_low, v2g, theory) for claim in part.claims(sections)]
    return pd.DataFrame(rows, columns=list(Claim._fields))
