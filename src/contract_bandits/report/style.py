"""The style that all figures share, and the names and colours of built-in configs. Any other config gets its own."""

import re
import zlib
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure


class AlgorithmStyle(NamedTuple):
    name: str
    colour: str


# Okabe and Ito's colour-blind-safe palette, and Tol's muted one.
ALGORITHMS = {
    "hgpucb": AlgorithmStyle("Heteroscedastic GP-UCB", "#009E73"),
    "hgpucb_plain": AlgorithmStyle("HGP-UCB, dense formulas", "#44AA99"),
    "gpucb": AlgorithmStyle("GP-UCB, homoscedastic", "#56B4E9"),
    "hgpucb_rbf": AlgorithmStyle("HGP-UCB, RBF kernel", "#CC79A7"),
    "hgpucb_suite": AlgorithmStyle("HGP-UCB, tuned on the suite", "#117733"),
    "zooming": AlgorithmStyle("Agnostic Zooming", "#E69F00"),
    "discover_cover": AlgorithmStyle("Discover-and-Cover", "#0072B2"),
    "grid_ucb": AlgorithmStyle("Grid UCB", "#999933"),
    "grid_thompson": AlgorithmStyle("Grid Thompson", "#332288"),
    "zooming_scaled": AlgorithmStyle("Agnostic Zooming, scaled grid", "#E69F00"),
    "grid_ucb_scaled": AlgorithmStyle("Grid UCB, scaled grid", "#999933"),
    "grid_thompson_scaled": AlgorithmStyle("Grid Thompson, scaled grid", "#332288"),
    "beta_thompson": AlgorithmStyle("Beta-Bernoulli Thompson", "#88CCEE"),
    "kl_ucb": AlgorithmStyle("KL-UCB", "#DDCC77"),
    "logistic": AlgorithmStyle("Logistic Thompson", "#CC6677"),
    "linear": AlgorithmStyle("UCB on linear contracts", "#6699CC"),
    "botorch": AlgorithmStyle("BoTorch, noisy expected improvement", "#EE3377"),
    "optuna": AlgorithmStyle("Optuna", "#004488"),
    "fixed": AlgorithmStyle("Fixed contract", "#777777"),
    "outcome_bayes": AlgorithmStyle("outcome_bayes (ours, not the paper's)", "#D55E00"),
    "pooled": AlgorithmStyle("One learner for all", "#0072B2"),
    "separate": AlgorithmStyle("One learner each", "#009E73"),
    "restarted": AlgorithmStyle("Restarted learner", "#0072B2"),
    "no_cuts": AlgorithmStyle("Never cutting pay", "#0072B2"),
    "outcome_gp": AlgorithmStyle("outcome_gp (ours, not the paper's)", "#D55E00"),
}
MARKETS = {"v2g": "Scenario 1 (v2g)", "v2g_mixed": "Scenario 2 (v2g_mixed)"}
OTHER_COLOURS = ("#882255", "#000000", "#44AA99", "#AA4499", "#661100")
LINE_STYLES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 3)))
# The labels that Matplotlib gives to artists that were given none.
AUTOMATIC_LABEL = re.compile(r"_child\d+|_container\d+|_nolegend_")
# The dashed line of a reference level, such as the optimum.
REFERENCE_LINE: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": (0, (4, 3))}
# Matplotlib's rcParams.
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
# Sizes in inches.
MIN_FIGURE_WIDTH = 4.8
LEGEND_HANDLE_WIDTH = 0.6
LEGEND_CHARACTER_WIDTH = 0.06
LEGEND_ROW_HEIGHT = 0.18


def name_of(algo: str) -> str:
    """The name that figures give the config `algo`."""
    return ALGORITHMS[algo].name if algo in ALGORITHMS else algo


def colour_of(algo: str) -> str:
    """The colour of the config `algo`. A user's own gets one by its name, so that it is the same in every figure."""
    if algo in ALGORITHMS:
        return ALGORITHMS[algo].colour
    return OTHER_COLOURS[zlib.crc32(algo.encode()) % len(OTHER_COLOURS)]


def with_variant(name: str, variant: str) -> str:
    """Such as "hgpucb (beta=2)", or the name alone if `variant` is empty."""
    return f"{name} ({variant})" if variant else name


def panels(
    columns: int, rows: int = 1, width: float = 3.6, height: float = 2.9, **options: Any
) -> tuple[Figure, list[Axes]]:
    """Make a figure and its axes, row by row. Each panel is `width` by `height` inches; `options` go to `subplots`."""
    figure = Figure(figsize=(max(width * columns, MIN_FIGURE_WIDTH), height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def log_axes(axes: Axes, x: bool = True, y: bool = True) -> None:
    """Make the chosen axes logarithmic. They get plain tick labels, since mathematical text is off."""
    if x:
        axes.set_xscale("log")
        _use_plain_labels(axes.xaxis)
    if y:
        axes.set_yscale("log")
        _use_plain_labels(axes.yaxis)


def _use_plain_labels(axis: Axis) -> None:
    axis.set_major_formatter(lambda value, _: format(value, ",.10g" if value >= 0.1 else ".0e"))
    axis.set_minor_formatter(lambda value, _: "")


def legend_below(figure: Figure) -> None:
    """Add one legend for all panels, and make the figure taller to hold it."""
    entries = _legend_entries(figure)
    column_width = LEGEND_HANDLE_WIDTH + LEGEND_CHARACTER_WIDTH * max(map(len, entries))
    columns = max(1, int(figure.get_figwidth() / column_width))
    rows = len(entries) // columns + 1
    figure.set_figheight(figure.get_figheight() + LEGEND_ROW_HEIGHT * rows)
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def _legend_entries(figure: Figure) -> dict[str, Any]:
    """An artist for each label. Matplotlib's own list leaves out labels that start with _, and a user's names may."""
    entries = {}
    for axes in figure.axes:
        artists: list[Any] = [*axes.lines, *axes.patches, *axes.collections, *axes.containers]
        for artist in artists:
            label = str(artist.get_label() or "")
            if label and not AUTOMATIC_LABEL.fullmatch(label):
                entries[label] = artist
    return entries
