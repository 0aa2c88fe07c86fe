"""Regret against the number of actions that the agents have."""

from typing import Any

import numpy as np
import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.report import style
from contract_bandits.report.curves import MIN_REGRET
from contract_bandits.report.exhibit import Exhibit
from contract_bandits.report.runs import Group, differences
from contract_bandits.report.statistics import band, estimate, half_width_above_zero, log_log_slopes


def action_count(group: Group) -> int:
    if "actions" not in group.config["env"]:
        raise UserError(
            f"this figure needs a market with the setting env.actions, which env={group.env} lacks",
            kind="unsuited_figure",
        )
    return group.config["env"]["actions"]


def series_by_learner(groups: list[Group]) -> dict[str, list[Group]]:
    """The groups of each learner and its settings, in rising order of actions."""
    series: dict[str, list[Group]] = {}
    for group in sorted(groups, key=action_count):
        peers = [peer for peer in groups if action_count(peer) == action_count(group)]
        series.setdefault(style.with_variant(style.name_of(group.algo), differences(group, peers)), []).append(group)
    return series


def final_regrets(series: list[Group]) -> Floats:
    """Shape (seeds, numbers of actions)."""
    return np.column_stack([group.final("regret") for group in series])


def action_exponents(series: list[Group]) -> Floats:
    """Each seed's log-log slope of regret against the number of actions, of which there must be two or more."""
    counts = np.array([action_count(group) for group in series], dtype=float)
    return log_log_slopes(counts, np.maximum(final_regrets(series), MIN_REGRET))


def regret_by_actions(groups: list[Group]) -> Exhibit:
    """Draw each learner's total regret against the number of actions.

    Args:
        groups: The runs, on markets that differ in `env.actions`, with the same seeds.

    Returns:
        The figure, and a table of each learner's regrets and their log-log slope.

    Raises:
        UserError: A market has no setting `actions`.
    """
    figure, (axes,) = style.panels(columns=1, width=5.4, height=3.2)
    rows = []
    for name, series in series_by_learner(groups).items():
        counts = [action_count(group) for group in series]
        mean, above = band(final_regrets(series))
        errors = [half_width_above_zero(mean, above), above]
        axes.errorbar(counts, mean, errors, fmt="o-", markersize=4, color=style.colour_of(series[0].algo), label=name)
        row: dict[str, Any] = {"learner": name}
        row |= {f"n={action_count(group)}": f"{estimate(group.final('regret')):±.0f}" for group in series}
        if len(series) > 1:
            row["log-log slope"] = f"{estimate(action_exponents(series)):±.2f}"
        rows.append(row)
    style.log_axes(axes, y=False)
    axes.set_xticks(sorted(set(map(action_count, groups))))
    axes.set(xlabel="Actions", ylabel=f"Regret after {groups[0].length}", ylim=(0, None))
    style.legend_below(figure)
    return Exhibit(figure, pd.DataFrame(rows).fillna(""))
