"""The list of commands. Each is imported only when it is chosen, which keeps start-up short."""

from typing import NamedTuple


class Entry(NamedTuple):
    function: str  # As module:name, under `contract_bandits`. It takes the arguments and gives the exit status.
    summary: str


COMMANDS = {
    "run": Entry("cli.run:run", "run episodes; takes Hydra's overrides and flags"),
    "figures": Entry("cli.run:figures", "run what is missing, then draw every figure and write the report"),
    "plot": Entry("cli.results:plot", "draw the logs under a folder"),
    "status": Entry("cli.results:status", "count finished, unfinished and failed episodes under a folder"),
    "inspect": Entry("cli.inspection:inspect", "show how a file of prices or charging sessions is understood"),
    "fleet": Entry("fleet.commands:fleet", "value plugged-in cars on your files, and forecast each offer's worth"),
    "campaign": Entry("campaign.cli.commands:campaign", "learn a contract from real agents"),
}
