"""Live campaigns: the learners on real agents, stored in one SQLite file.

Each part imports only from those above it in this list.

- `amounts`, `labels`, `times`, `terms`: what the user gives, parsed and checked.
- `rollout`: the schedule of a staggered start.
- `storage`: the file, and the rules by which its offers change.
- `sampling`: which of the known outcomes are a fair sample to learn from.
- `spreadsheets`: tables that go into the file, and its export.
- `assignment`: who is offered what.
- `analysis`: what the records show, as the types of `contract_bandits.campaign.results`.
- `reporting`: hands those results to `contract_bandits.campaign.report`, which draws them.
- `campaign`: the public class.
"""

from contract_bandits.campaign.campaign import Campaign

__all__ = ["Campaign"]
