"""What `contract-bandits plot` draws: every market found in a folder, each on its own."""

import re
from functools import partial
from pathlib import Path

from contract_bandits.report.curves import learning_curves
from contract_bandits.report.exhibit import Section, save
from contract_bandits.report.fleet.page import fleet_section
from contract_bandits.report.profit import profit_boxes
from contract_bandits.report.runs import Group, by_market, is_fleet, variant_of
from contract_bandits.report.segments import by_segment, pay_over_time
from contract_bandits.report.summary import group_lines

MAX_CURVES = 24


def overview(groups: list[Group], folder: Path) -> list[Section]:
    sections = []
    for market in by_market(groups):
        env, facts = market[0].env, market[0].metadata
        name = f"{re.sub(r'[^a-zA-Z0-9_]+', '_', env)[:40]}-{facts['market_id']}"
        for start in range(0, len(market), MAX_CURVES):
            peers, stem = (
                market[start : start + MAX_CURVES],
                folder / "plots" / (f"{name}-{start // MAX_CURVES + 1}" if start else name),
            )
            if is_fleet(peers[0]):
                sections.append(fleet_section(peers, stem, variant_of(peers, groups)))
                continue
            section = save(partial(learning_curves, peers), stem, f"Market {env} ({facts['market_id']})", "", peers)
            section.notes = [
                *facts["market"].get("notes", []),
                *("\n".join(group_lines(group, peers)) for group in peers),
            ]
            sections.append(section)
            in_money = facts["money"] and facts["optimum"] and "no_incentive_utility" in facts["market"]
            further = [
                (in_money, profit_boxes, "profit", "Net profit", "Points are seeds."),
                (len(facts.get("segments", ())) > 1, by_segment, "segments", "Segments", "Means over seeds."),
                ("segments" in facts, pay_over_time, "pay", "Pay over time", "Means over seeds."),
            ]
            sections += [
                save(partial(draw, peers), Path(f"{stem}-{ending}"), f"{title} on {env}", caption, peers)
                for applies, draw, ending, title, caption in further
                if applies
            ]
    return sections
