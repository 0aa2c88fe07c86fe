"""What a campaign has learned, as a figure."""

from pathlib import Path

import matplotlib
import numpy as np

from contract_bandits.campaign.advisor import Advisor
from contract_bandits.campaign.terms import Terms
from contract_bandits.checks import UserError
from contract_bandits.files import atomic_path
from contract_bandits.report import style


def draw_learned(path: Path, terms: Terms, advisor: Advisor, recommended: list[int]) -> None:
    """Expected profit against each payment, the others held at their recommended amounts."""
    if (kind := path.suffix.lower()[1:]) not in ("png", "pdf", "svg"):
        raise UserError(f"the plot's name {path} should end in .png, .pdf or .svg")
    path.parent.mkdir(parents=True, exist_ok=True)
    payable, colour, tally = np.flatnonzero(terms.max_payments), style.colour_of(terms.learner), advisor.tally
    columns = min(len(payable), 3)
    with matplotlib.rc_context(style.RC):
        figure, grid = style.panels(columns, -(-len(payable) // columns), sharey=True)
        for axes, outcome in zip(grid, payable, strict=False):
            contracts = np.tile(np.array(recommended, dtype=float), (201, 1))
            contracts[:, outcome] = np.linspace(0, terms.max_payments[outcome], 201)
            mean, low, high = advisor.profit(contracts)
            axes.plot(contracts[:, outcome] / 100, mean, color=colour, label="Expected")
            axes.fill_between(
                contracts[:, outcome] / 100, low, high, color=colour, alpha=0.2, linewidth=0, label="95 % interval"
            )
            axes.axvline(recommended[outcome] / 100, label="Recommended", **style.LEVEL)
            tried = np.unique(tally.payments[tally.counts.any(axis=1), outcome])
            axes.plot(
                tried / 100,
                np.full(len(tried), 0.03),
                "|",
                color="grey",
                transform=axes.get_xaxis_transform(),
                label="Tried",
            )
            axes.set_xlabel(f"Payment for {terms.names[outcome]}")
        for axes in grid[::columns]:
            axes.set_ylabel("Profit per offer")
        for axes in grid[len(payable) :]:
            axes.remove()
        figure.suptitle(f"After {tally.counts.sum():,} outcomes; other payments as recommended", fontsize=9)
        style.legend_below(figure)
        with atomic_path(path) as scratch:
            figure.savefig(scratch, format=kind)
