"""The paper's claims, each with a verdict computed from the logs."""

from pathlib import Path

import pandas as pd

from contract_bandits.paper.claims import actions, high_low, theory, v2g
from contract_bandits.paper.claims.verdicts import Claim
from contract_bandits.report.exhibit import Section
from contract_bandits.report.page import write_report
from contract_bandits.support.files import write_text


def claims_table(sections: dict[str, Section]) -> pd.DataFrame:
    """Tabulate the claims and their verdicts, leaving out those whose experiment is not among the `sections`."""
    rows = [*high_low.claims(sections), *v2g.claims(sections), *theory.claims(sections), *actions.claims(sections)]
    return pd.DataFrame(rows, columns=list(Claim._fields))


def write_report_with_claims(folder: Path, sections: dict[str, Section]) -> Path:
    """Write claims.csv, and the report that opens with that table. Return the report's path."""
    claims = claims_table(sections)
    write_text(folder / "claims.csv", claims.to_csv(index=False))
    return write_report(folder, list(sections.values()), {"The paper's claims": claims})
