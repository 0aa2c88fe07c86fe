"""Live campaigns: the learners on real agents, stored in one SQLite file.

Each part imports only from those above it in this list.

- `amounts`: money and shares, as users write them.
- `times`: moments and durations, as users write them.
- `terms`: each term of a campaign, declared once.
- `keywords`: the terms as arguments.
- `values`: what one offer's outcomes are worth.
- `results`: the types in which an analysis reaches its JSON, its text and its page.
- `storage`: the file, and the rules by which its offers change.
- `sampling`: which of the known outcomes are a fair sample to learn from.
- `spreadsheets`: tables that go into the file, and its export.
- `assignment`: who is offered what.
- `analysis`: what the records show.
- `planning`: simulated pilots.
- `report`: the figures and the page.
- `reporting`: hands an analysis to those.
- `campaign`: the public class.
- `cli`: the commands.
"""

from contract_bandits.campaign.campaign import Campaign

__all__ = ["Campaign"]
