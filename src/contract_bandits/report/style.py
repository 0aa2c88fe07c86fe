"""One look for every figure, and one colour for each algorithm."""

import re
import zlib
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colour-blind-safe palette, and Tol's muted one.
ALGORITHMS = {
    "hgpucb": ("Heteroscedastic GP-UCB", "#009E73"),
    "gpucb": ("GP-UCB, homoscedastic", "#56B4E9"),
    "hgpucb_rbf": ("HGP-UCB, RBF kernel", "#CC79A7"),
    "hgpucb_suite": ("HGP-UCB, tuned on the suite", "#117733"),
    "zooming": ("Agnostic Zooming", "#E69F00"),
    "discover_cover": ("Discover-and-Cover", "#0072B2"),
    "grid_ucb": ("Grid UCB", "#999933"),
    "grid_thompson": ("Grid Thompson", "#332288"),
    "fixed": ("Fixed contract", "#777777"),
    "outcome_bayes": ("outcome_bayes (ours, not the paper's)", "#D55E00"),
    "pooled": ("One learner for all", "#0072B2"),
    "separate": ("One learner each", "#009E73"),
    "restarted": ("Restarted learner", "#0072B2"),
    "outcome_gp": ("outcome_gp (ours, not the paper's)", "#D55E00"),
}
OTHER_COLOURS = ("#882255", "#000000", "#44AA99", "#AA4499", "#661100")
LINE_STYLES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 3)))
UNLABELLED = re.compile(r"_child\d+|_container\d+|_nolegend_")
LEVEL: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": (0, (4, 3))}
RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.4,
    "savefig.dpi": 170,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # Names and currencies come from users, and may hold a dollar sign.
}


def name_of(algo: str) -> str:
    return ALGORITHMS[algo][0] if algo in ALGORITHMS else algo


def colour_of(algo: str) -> str:
    return ALGORITHMS[algo][1] if algo in ALGORITHMS else OTHER_COLOURS[zlib.crc32(algo.encode()) % len(OTHER_COLOURS)]


def panels(
    columns: int, rows: int = 1, width: float = 3.6, height: float = 2.9, **options: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(max(width * columns, 4.8), height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def log_axes(axes: Axes, x: bool = True, y: bool = True) -> None:
    """Log scales with plain tick labels, since mathematical text is off."""
    for wanted, scale, axis in ((x, axes.set_xscale, axes.xaxis), (y, axes.set_yscale, axes.yaxis)):
        if wanted:
            scale("log")
            axis.set_major_formatter(lambda value, _: format(value, ",.10g" if value >= 0.1 else ".0e"))
            axis.set_minor_formatter(lambda value, _: "")


def legend_below(figure: Figure) -> None:
    """One legend for all panels, with the figure made taller to hold it."""
    # Matplotlib's own list leaves out every label that starts with _, and a user's names may.
    entries: dict[str, Any] = {
        label: handle
        for axes in figure.axes
        for handle in list[Any]([*axes.lines, *axes.patches, *axes.collections, *axes.containers])
        if (label := str(handle.get_label() or "")) and not UNLABELLED.fullmatch(label)
    }
    columns = max(1, int(figure.get_figwidth() / (0.6 + 0.06 * max(map(len, entries)))))
    figure.set_figheight(figure.get_figheight() + 0.18 * (len(entries) // columns + 1))
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
