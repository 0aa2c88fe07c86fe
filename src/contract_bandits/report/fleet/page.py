"""The report for an aggregator: what the files show, then what rests on assumptions, then a pilot."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from contract_bandits.report.curves import label_of
from contract_bandits.report.exhibit import Exhibit, Section, save
from contract_bandits.report.fleet import figures as charts
from contract_bandits.report.fleet.figures import STEPS, Facts
from contract_bandits.report.markup import image, table, tag
from contract_bandits.report.runs import Group
from contract_bandits.report.statistics import estimate
from contract_bandits.support.formatting import amount, with_interval

MAX_ROWS = 8  # Of sites.
THIN = " *"
THIN_NOTE = "* It rests on a handful of stays or days."

Chart = Callable[[Callable[[], Exhibit], str, str], str]


def fleet_section(groups: list[Group], stem: Path, variant: str) -> Section:
    """`groups` share one market, which `variant` tells from others. Its charts are saved beside `stem`."""
    facts, saved = groups[0].metadata["market"]["fleet"], list[Section]()
    found, words = facts["found"], facts["words"]

    def chart(draw: Callable[[], Exhibit], ending: str, caption: str) -> str:
        saved.append(save(draw, Path(f"{stem}-{ending}"), "What a plugged-in car is worth", caption, groups))
        return image(saved[-1].png.read_bytes(), caption)

    pays = found["beyond_smart"]["stay"][0] >= found["nothing"]
    parts = [
        tag("h1", "What a plugged-in car is worth" + f" ({variant})" * bool(variant)),
        tag("p", words["worth"], "box"),
        tag("p", words["verdict"], "box good" if pays else "box bad"),
        tag("p", f"{words['period']} Brackets and bars are 95 % intervals from resampling days.", "note"),
        tag("p", " ".join(facts["cautions"]), "note"),
        tag("h2", "What the made-up example shows" if len(found["made_up"]) == 2 else "What your files show"),
        *_steps(found, words, chart),
        *_holders(found, chart),
        *_limits(found, words, chart),
        tag("h2", "What to pay, on assumed driver costs"),
        *_bonus(facts),
        *_learning(groups, facts["bonus"], chart),
        tag("h2", "Test it with a pilot"),
        tag("p", words["pilot"]),
        *_pilot(facts["pilot"], found["currency"]),
        "<details><summary>How the files were read</summary>",
        *(tag("p", note, "note") for note in [*facts["as_read"], _settings(found)]),
        "</details>",
    ]
    saved[0].html = "\n".join(parts)
    return saved[0]


def _side_by_side(*figures: str) -> str:
    return f'<div class="figures">{"".join(figures)}</div>'


def _steps(found: Facts, words: Facts, chart: Chart) -> list[str]:
    usage, currency = found["usage"], found["currency"]
    rows = (
        [STEPS[key], with_interval(step["stay"]), with_interval(step["hour"])]
        + ([with_interval([end and end * usage["stays_a_year"] for end in step["stay"]])] if usage else [])
        for key, step in found["steps"].items()
    )
    typical = (
        f"The mean stay lasts {found['hours']:.1f} hours and takes {found['energy_kwh']:.1f} kWh, which cost "
        f"{amount(found['uncontrolled_cost'])} {currency} uncontrolled. With V2G it discharges "
        f"{found['discharged_kwh']:.1f} kWh. "
    )
    year = "A car-year needs a week of sessions, and a column that tells their drivers apart."
    if usage:
        year = "A car-year is {stays_a_year:,.0f} stays, as for {drivers:,} driver(s) over {days:,.0f} days."
        year += " Another {shared:,} name(s) are often plugged in twice at once, and left out." * bool(usage["shared"])
        year = year.format(**usage)
    return [
        chart(partial(charts.steps_figure, found), "steps", "From uncontrolled charging, step by step"),
        table([f"Gain, {currency}", "A stay", "An hour plugged in", *["A car-year"] * bool(usage)], rows),
        tag("p", typical + year),
        tag("p", f"The plans know the prices of the whole stay. {words['foresight']}"),
    ]


def _holders(found: Facts, chart: Chart) -> list[str]:
    parts = [tag("h3", "Which stays hold the value beyond smart charging")]
    if not found["gaining"]:
        return [*parts, tag("p", "No stay gains anything.")]
    groups, days = [*found["groups"]["kind"]], found["top_days"]
    sites = found["groups"].get("site", [])
    groups += [site | {"name": f"At {site['name']}"} for site in sites[:MAX_ROWS] if len(sites) > 1]
    rows = (
        [
            group["name"][:1].upper() + group["name"][1:] + THIN * group["thin"],
            f"{group['stays']:,}",
            with_interval(group["gain"]),
            f"{group['share']:.0%}",
        ]
        for group in groups
    )
    return [
        *parts,
        tag(
            "p",
            f"The best tenth of the stays hold {found['top_stays']['share']:.0%} of it, and "
            f"{days['share']:.0%} comes from {days['count']} of the {found['days']} day(s).",
        ),
        _side_by_side(
            chart(partial(charts.groups_figure, found, "hours"), "hours", "By length. Pale bars rest on a handful."),
            chart(partial(charts.groups_figure, found, "arrival"), "arrival", "By time of arrival"),
        ),
        table(["Stays", "Number", f"Gain, {found['currency']} a stay", "Share of the value"], rows),
        tag("p", THIN_NOTE, "note") * any(group["thin"] for group in groups),
    ]


def _limits(found: Facts, words: Facts, chart: Chart) -> list[str]:
    fees = "" if found["tariff"]["import_fee"] else " No import fee is set; yours goes in env.import_fee."
    sample = f" The curves are for a sample of {found['sample']:,} stays." * (found["sample"] < found["stays"])
    return [
        tag("h3", "Where V2G stops paying"),
        tag(
            "p",
            (words["limits"] or "Discharging does not cross the line of paying at any fee or wear tried.")
            + fees
            + sample,
        ),
        _side_by_side(
            chart(partial(charts.decline_figure, found, "fee"), "fee", "Gain from discharging, by import fee"),
            chart(partial(charts.decline_figure, found, "wear"), "wear", "Gain from discharging, by wear"),
        ),
    ]


def _contract(contract: list[float]) -> str:
    return "/".join(f"{pay:,.2f}" for pay in contract[1:])


def _offer(name: str, best: Facts) -> list[str]:
    bonus = _contract(best["contract"]) if best["pays"] else "none pays"
    return [name, bonus, f"{best['joining']:.0%}", amount(best["profit"])]


def _bonus(facts: Facts) -> list[str]:
    bonus, currency = facts["bonus"], facts["found"]["currency"]
    best, costs, tiers = bonus["best"], bonus["costs"], bonus["tiers"]
    rows = (
        [
            tier["name"] + THIN * tier["thin"],
            f"{tier['stays']:,}",
            with_interval(tier["value"]),
            amount(tier["per_hour"]),
        ]
        + [f"{pay:,.2f}"] * best["pays"]
        for tier, pay in zip(tiers, best["contract"][1:], strict=True)
    )
    segments = {name + THIN * part["thin"]: part for name, part in bonus["segments"].items()}
    columns = ["Bonus by tier", "Stays that join", "True profit a stay"]
    return [
        tag(
            "p",
            f"Your files say nothing of what drivers ask, so this part assumes it. Joining costs "
            f"{amount(costs['inconvenience'])} {currency} a stay, give or take {amount(costs['inconvenience_sd'])}. "
            f"Staying longer costs {amount(costs['extra_hour_cost'])} an hour on average, for at most "
            f"{costs['max_extra_hours']:g} hours. You make good the wear, and a car that declines charges "
            f"{'smartly' if bonus['baseline'] == 'smart' else 'uncontrolled'}.",
            "box assumed",
        ),
        tag("p", facts["words"]["bonus"]),
        table(["Tier", "Stays", f"Worth, {currency} a stay", "An hour", *["Bonus"] * best["pays"]], rows),
        *(tag("p", note, "note") for note in facts["merged"]),
        tag(
            "p",
            "The true profit counts each stay's own worth, and is a mean over all stays, whether they join or not."
            + f" {best['staying_longer']:.1%} of them become longer to reach a tier." * best["pays"],
            "note",
        ),
        table(
            ["If", *columns],
            [_offer("Costs are as assumed", best), *map(_offer, *zip(*bonus["variants"].items(), strict=True))],
        ),
        table(["Segment", *columns], (_offer(name, part) for name, part in segments.items())) * bool(segments),
        tag("p", THIN_NOTE, "note") * any(part["thin"] for part in [*tiers, *segments.values()]),
    ]


def _learning(groups: list[Group], bonus: Facts, chart: Chart) -> list[str]:
    best, parts = bonus["best"], list(bonus["segments"].values()) or [bonus["best"] | {"stays": 1}]
    most = float(np.average([part["profit"] for part in parts], weights=[part["stays"] for part in parts]))
    pays, currency = any(part["pays"] for part in parts), groups[0].currency
    rows = (
        [
            label_of(group, groups),
            f"{group.final('agents').mean():,.0f}",
            f"{estimate(group.final('true_profit')):z,.2f}",
            f"{estimate(most * group.final('agents') - group.final('true_profit')):z,.2f}",
        ]
        for group in groups
    )
    against = "the best bonus from the start" if pays else "offering no bonus"
    draw = partial(charts.learning_figure, groups, most, best["unpaid_profit"], pays)
    return [
        tag("h3", "What learning it costs"),
        tag(
            "p",
            "A learner sees only which tier each stay ends in. The cost is the true profit that it forgoes, "
            f"against {against}. ± is a 95 % interval over seeds.",
        ),
        chart(draw, "learning", "Profit while learning"),
        table(["Learner", "Stays", f"True profit, {currency}", f"Cost of learning, {currency}"], rows),
        f"<details><summary>The bonus that each seed ends with</summary>{_endings(groups)}</details>",
    ]


def _endings(groups: list[Group]) -> str:
    rows = []
    for group in groups:
        for run in group.runs:
            for part in run.metadata.get("segments") or [run.metadata]:
                name = ", ".join(
                    [
                        label_of(group, groups),
                        f"seed {run.metadata['seed']}",
                        *([part["name"]] if "name" in part else []),
                    ]
                )
                advice = part["recommended"]
                rows.append([name, _contract(group.paid(advice["contract"]).tolist()), amount(advice["true_profit"])])
    return table(["Learner", "Bonus by tier", "True profit a stay"], rows)


def _pilot(pilot: Facts | None, currency: str) -> list[str]:
    if pilot is None:
        return []
    return [
        tag("pre", pilot["command"], "command"),
        tag(
            "p",
            f"An offer is for one stay, and its outcomes are the tiers, at their worth above. "
            f"{pilot['control_share']:.0%} of the offers carry no "
            f"bonus, as a control, and it spends at most {pilot['budget']:,} {currency}. Its size counts each stay as "
            "independent, so few drivers with many stays each need longer.",
            "note",
        ),
    ]


def _settings(found: Facts) -> str:
    return "Settings: " + ", ".join(f"{key}={value:g}" for key, value in (found["tariff"] | found["car"]).items()) + "."
