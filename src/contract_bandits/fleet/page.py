"""The fleet's page. This draws its charts and fills its tables; `templates/fleet.html` has its text."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from markupsafe import Markup

from contract_bandits.fleet import figures, wording
from contract_bandits.fleet.results import (
    BonusAdvice,
    Findings,
    FleetAnalysis,
    MarketAnalysis,
    StayGroup,
    Valuation,
    has_facts,
)
from contract_bandits.messages import Keywords, Overrides, spelled
from contract_bandits.readers.provenance import split_warnings
from contract_bandits.report import style
from contract_bandits.report.curves import label_of
from contract_bandits.report.exhibit import Exhibit, Section, save
from contract_bandits.report.html import Picture, as_png, render
from contract_bandits.report.runs import Group, variant_of
from contract_bandits.report.statistics import estimate
from contract_bandits.support.files import write_text
from contract_bandits.support.intervals import Interval

TITLE = "What a plugged-in car is worth"
MAX_SITE_ROWS = 8  # In the table of stays.
MAX_PEAK_ROWS = 20


class Chart(NamedTuple):
    """A chart that is yet to be drawn."""

    caption: str
    draw: Callable[[], Exhibit]


class Benchmark(NamedTuple):
    """What the learners are compared with: the best bonus, or each segment's own, offered from the start."""

    profit: float  # The true profit a stay.
    bonus_pays: bool


class LearningCost(NamedTuple):
    """A learner's totals over an episode, as means over its seeds."""

    learner: str
    stays: float
    true_profit: Interval
    cost: Interval  # The true profit forgone against the benchmark.


class FinalBonus(NamedTuple):
    """The contract that one run recommends at its end, in money."""

    label: str
    contract: list[float]
    true_profit: float


class Learners(NamedTuple):
    """What only a run's page has."""

    variant: str  # The settings that tell its fleet from the others in the report.
    benchmark: Benchmark
    costs: list[LearningCost]
    final_bonuses: list[FinalBonus]


def write_page(path: Path, valuation: Valuation, spelling: Keywords, given: Mapping[str, object]) -> None:
    """Write the page of `fleet value`. `given` has the settings that the user gave, as they gave them."""
    charts = _findings_charts(valuation.found)
    charts["hindsight"] = Chart(
        "From the ideal to the value to budget on",
        partial(figures.hindsight_figure, valuation),
    )
    with matplotlib.rc_context(style.RC):
        pictures = {name: Picture(as_png(chart.draw().figure), chart.caption) for name, chart in charts.items()}
    # A file's name may hold bytes that are no text.
    flags = {spelling.name(key): str(text).encode(errors="replace").decode() for key, text in given.items()}
    write_text(path, _render(valuation, pictures, spelling, flags, learners=None))


def fleet_article(peers: list[Group], stem: Path, groups: list[Group]) -> Section | None:
    """The page of the market that `peers` share, which are some of the `groups`. None if it is not a fleet.

    It is an article for a report, and its charts are also saved as files whose names begin with `stem`.
    """
    if not has_facts(peers[0].metadata):
        return None
    analysis = MarketAnalysis.from_json(peers[0].metadata["market"]["fleet"])
    benchmark = _benchmark(analysis.bonus)
    unpaid_profit = analysis.bonus.best.unpaid_profit
    charts = _findings_charts(analysis.found)
    charts["learning"] = Chart(
        "Profit while learning",
        partial(figures.learning_figure, peers, benchmark.profit, unpaid_profit, benchmark.bonus_pays),
    )
    saved = {name: save(one.draw, Path(f"{stem}-{name}"), TITLE, one.caption, peers) for name, one in charts.items()}
    pictures = {name: Picture(one.png.read_bytes(), one.caption) for name, one in saved.items()}
    learners = Learners(
        variant=variant_of(peers, groups),
        benchmark=benchmark,
        costs=[_learning_cost(group, peers, benchmark) for group in peers],
        final_bonuses=_final_bonuses(peers),
    )
    return replace(saved["steps"], html=_render(analysis, pictures, Overrides("env"), {}, learners))


def _render(
    analysis: FleetAnalysis,
    charts: dict[str, Picture],
    spelling: Keywords,
    flags: dict[str, str],
    learners: Learners | None,
) -> Markup:
    warnings, cautions = split_warnings(analysis.cautions)
    return render(
        "fleet.html",
        "contract_bandits.fleet",
        title=TITLE,
        analysis=analysis,
        learners=learners,
        charts=charts,
        wording=wording,
        spelled=partial(spelled, spelling=spelling),
        warnings=warnings,
        cautions=cautions,
        step_labels=figures.STEP_LABELS,
        stay_groups=_kinds_and_sites(analysis.found),
        max_peak_rows=MAX_PEAK_ROWS,
        assumed=asdict(analysis.found.tariff) | analysis.found.car,
        flags=flags,
    )


def _findings_charts(found: Findings) -> dict[str, Chart]:
    """The charts of what the files show, by the endings of their files' names."""
    charts = {"steps": Chart("From uncontrolled charging, step by step", partial(figures.steps_figure, found))}
    if found.gaining:
        charts["hours"] = Chart(
            "By length. Pale bars rest on a handful.",
            partial(figures.groups_figure, found, found.groups["hours"], "Hours plugged in"),
        )
        charts["arrival"] = Chart(
            "By time of arrival",
            partial(figures.groups_figure, found, found.groups["arrival"], "Hour of arrival"),
        )
    charts["fee"] = Chart(
        "Gain from discharging, by import fee",
        partial(figures.sensitivity_figure, found, found.fee, found.tariff.import_fee, "Import fee"),
    )
    charts["wear"] = Chart(
        "Gain from discharging, by wear",
        partial(figures.sensitivity_figure, found, found.wear, found.tariff.wear, "Wear"),
    )
    return charts


def _kinds_and_sites(found: Findings) -> list[StayGroup]:
    """The rows of the table of stays: the kinds and then, if there are several, the most valuable sites."""
    rows = [replace(kind, name=kind.name.capitalize()) for kind in found.groups["kind"]]
    sites = found.groups.get("site", [])
    if len(sites) > 1:
        rows += [replace(site, name=f"At {site.name}") for site in sites[:MAX_SITE_ROWS]]
    return rows


def _benchmark(bonus: BonusAdvice) -> Benchmark:
    segments = bonus.segments.values()
    if not segments:
        return Benchmark(bonus.best.profit, bonus.best.pays)
    profit = np.average([segment.profit for segment in segments], weights=[segment.stays for segment in segments])
    return Benchmark(float(profit), any(segment.pays for segment in segments))


def _learning_cost(group: Group, groups: list[Group], benchmark: Benchmark) -> LearningCost:
    stays = group.final("agents")
    profits = group.final("true_profit")
    return LearningCost(
        learner=label_of(group, groups),
        stays=stays.mean(),
        true_profit=estimate(profits),
        cost=estimate(benchmark.profit * stays - profits),
    )


def _final_bonuses(groups: list[Group]) -> list[FinalBonus]:
    """A row for each run, or for each of its segments."""
    rows = []
    for group in groups:
        for run in group.runs:
            label = f"{label_of(group, groups)}, seed {run.metadata['seed']}"
            if segments := run.metadata.get("segments"):
                recommendations = {f"{label}, {segment['name']}": segment["recommended"] for segment in segments}
            else:
                recommendations = {label: run.metadata["recommended"]}
            for name, recommended in recommendations.items():
                contract = group.paid(recommended["contract"]).tolist()
                rows.append(FinalBonus(name, contract, recommended["true_profit"]))
    return rows
