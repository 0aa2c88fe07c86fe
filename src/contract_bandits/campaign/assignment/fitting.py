"""Building a policy from a fair sample of the records.

`Policy` explains `stream`, and `BayesPolicy.tell` `diagnostics`.
"""

import numpy as np

from contract_bandits.campaign.assignment.bayes_policy import BayesPolicy
from contract_bandits.campaign.assignment.policy import Policy
from contract_bandits.campaign.sampling import fair_sample
from contract_bandits.campaign.storage.records import CANCELLED, Snapshot


def fit_policy(snapshot: Snapshot, *, stream: int, diagnostics: bool = False) -> Policy:
    """Fit the learner that the campaign's terms name."""
    if snapshot.terms.learner == "hgpucb":
        from contract_bandits.campaign.assignment.gp_policy import GPPolicy  # SciPy is slow to import.

        return GPPolicy(snapshot.terms, fair_sample(snapshot).records, stream=stream)
    return fit_bayes_policy(snapshot, stream=stream, diagnostics=diagnostics)


def fit_bayes_policy(snapshot: Snapshot, *, stream: int, diagnostics: bool = False) -> BayesPolicy:
    """Fit `outcome_bayes`, whichever learner the campaign uses."""
    policy = BayesPolicy(snapshot.terms, segment_count=max(len(snapshot.segments), 1), stream=stream)
    offered = snapshot.records.take(snapshot.records.outcomes != CANCELLED)
    if offered.expected_values is not None and not np.isnan(offered.expected_values).all():
        policy.expect_worths(offered.values(snapshot.terms.values))
    policy.tell(fair_sample(snapshot).records.recorded(), diagnostics=diagnostics)
    return policy
