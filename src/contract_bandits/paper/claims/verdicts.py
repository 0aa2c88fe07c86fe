"""The rules by which a claim of the paper gets a verdict, and helpers to find the runs that it is about."""

from collections.abc import Iterator
from typing import NamedTuple

from contract_bandits.report.exhibit import Section
from contract_bandits.report.runs import Group
from contract_bandits.support.intervals import Interval

MIN_SEEDS = 30
PAPER_HORIZON = 1000
REPRODUCED = "reproduced"


class Claim(NamedTuple):
    """A row of the table of claims."""

    claim: str
    paper: str  # What the paper reports.
    ours: str  # What our runs show.
    seeds: int  # 0 where no episode is involved.
    verdict: str


class Horizon(NamedTuple):
    """How long the episodes must be that a claim is about."""

    length: int
    unit: str


PAPER_ROUNDS = Horizon(PAPER_HORIZON, "rounds")


def lead_verdict(lead: Interval) -> str:
    """Judge a claim that `lead` is positive, by whether its whole confidence interval is on one side of 0."""
    if lead.low > 0:
        return REPRODUCED
    if lead.high < 0:
        return "contradicted"
    return "not reproduced: no clear difference"


def judged(claim: str, *, paper: str, ours: str, verdict: str, group: Group, objection: str | None) -> Claim:
    """Make a claim's row. The verdict is withheld if there is an `objection` to the runs, or they are too few."""
    if objection:
        verdict = f"no verdict: {objection}"
    elif len(group.runs) < MIN_SEEDS:
        verdict = f"no verdict below {MIN_SEEDS} seeds"
    return Claim(claim, paper, ours, seeds=len(group.runs), verdict=verdict)


def untested(claim: str, *, paper: str, ours: str) -> Claim:
    return Claim(claim, paper, ours, seeds=0, verdict="not tested")


def horizon_objection(group: Group, horizon: Horizon) -> str | None:
    """Object to runs that have another horizon than the claim."""
    stated = f"{horizon.length:,} {horizon.unit}"
    return None if group.length == stated else f"this row is about {stated}"


def groups_of(sections: dict[str, Section], experiment: str, algo: str) -> list[Group]:
    """One learner's groups in an experiment; none if that did not run."""
    if experiment not in sections:
        return []
    return [group for group in sections[experiment].groups if group.algo == algo]


def paired_groups(sections: dict[str, Section], experiment: str, baseline: str) -> Iterator[tuple[Group, Group]]:
    """Yield each pair of a group of `hgpucb` and one of `baseline` with the same market, horizon and seeds."""

    def conditions(group: Group) -> tuple[object, ...]:
        seeds = [run.metadata["seed"] for run in group.runs]
        return group.metadata["market_id"], group.length, seeds

    for ours in groups_of(sections, experiment, "hgpucb"):
        for theirs in groups_of(sections, experiment, baseline):
            if conditions(ours) == conditions(theirs):
                yield ours, theirs


def with_cover_caveat(verdict: str, baseline: Group) -> str:
    """Qualify a verdict if the baseline is Discover-and-Cover and was still exploring, since that is easy to beat."""
    finished = baseline.covers_finished()
    if finished is None or finished == len(baseline.runs):
        return verdict
    return f"{verdict}, but Discover-and-Cover finished its cover in {finished} of {len(baseline.runs)} seeds"
