"""What it takes for a claim to get a verdict."""

from collections.abc import Iterator
from typing import NamedTuple

from contract_bandits.report.exhibit import Section
from contract_bandits.report.runs import Group
from contract_bandits.report.statistics import Estimate

MIN_SEEDS = 30
PAPER_HORIZON = 1000


class Claim(NamedTuple):
    claim: str
    paper: str
    ours: str
    seeds: int  # 0 where no episode is involved.
    verdict: str


def lead_verdict(lead: Estimate) -> str:
    """`lead` should be positive if the claim holds."""
    return "reproduced" if lead.low > 0 else "contradicted" if lead.high < 0 else "not reproduced: no clear difference"


def judged(claim: str, paper: str, ours: str, verdict: str, group: Group, objection: str | None) -> Claim:
    """The claim with its verdict, unless there is an `objection` to the runs or they are too few."""
    if objection:
        verdict = f"no verdict: {objection}"
    elif len(group.runs) < MIN_SEEDS:
        verdict = f"no verdict below {MIN_SEEDS} seeds"
    return Claim(claim, paper, ours, len(group.runs), verdict)


def other_horizon(group: Group, unit: str, horizon: int = PAPER_HORIZON) -> str | None:
    stated = f"{horizon:,} {unit}"
    return None if group.length == stated else f"this row is about {stated}"


def untested(claim: str, paper: str, ours: str) -> Claim:
    return Claim(claim, paper, ours, 0, "not tested")


def groups_of(sections: dict[str, Section], experiment: str, algo: str) -> list[Group]:
    return [group for group in sections[experiment].groups if group.algo == algo] if experiment in sections else []


def contests(sections: dict[str, Section], experiment: str, rival: str) -> Iterator[tuple[Group, Group]]:
    """`hgpucb` and the rival, wherever they met the same agents for as long."""

    def terms(group: Group) -> tuple[object, ...]:
        return group.metadata["market_id"], group.length, [run.metadata["seed"] for run in group.runs]

    for ours in groups_of(sections, experiment, "hgpucb"):
        yield from ((ours, theirs) for theirs in groups_of(sections, experiment, rival) if terms(ours) == terms(theirs))


def with_cover(verdict: str, rival: Group) -> str:
    """To beat Discover-and-Cover says little where it could not afford its cover."""
    finished = rival.covers_finished()
    if finished is None or finished == len(rival.runs):
        return verdict
    return f"{verdict}, but Discover-and-Cover finished its cover in {finished} of {len(rival.runs)} seeds"
