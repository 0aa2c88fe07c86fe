import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from running import draw_roughly, failing, played
from scipy import stats
from support import ROOT, config, refused, setup

from contract_bandits import load_summary
from contract_bandits.learners.fixed import Fixed
from contract_bandits.report.curves import learning_curves, sensitivity
from contract_bandits.report.profit import profit_boxes
from contract_bandits.report.runs import load_groups
from contract_bandits.report.statistics import estimate, log_log_slopes
from contract_bandits.report.summary import summarise
from contract_bandits.support.intervals import Interval


def test_intervals_are_student_s():
    samples = [0.3, 0.5, 0.45, 0.2]
    found = estimate(samples)
    assert (found.low, found.high) == pytest.approx(stats.ttest_1samp(samples, 0).confidence_interval())
    assert f"{estimate([2.0]):±.1f}" == "2.0"


def test_the_slope_of_a_power_law_is_its_exponent():
    x = np.geomspace(10, 1000, 9)
    assert log_log_slopes(x, np.array([3 * x**0.5, x])) == pytest.approx([0.5, 1])


def test_an_interval_shows_as_zero_only_if_it_is():
    assert [f"{Interval.around(145.7, width):±+.1f}" for width in (0.26, 0.0312, 1e-14)] == [
        "+145.7 ± 0.3",
        "+145.7 ± 0.03",
        "+145.7 ± 0.0",
    ]


def test_thinned_curves_keep_the_exact_totals(tmp_path):
    group = played(setup("zooming", 3000), tmp_path)
    frame = pd.read_parquet(group.runs[0].path)
    rounds = group.grid("rounds")
    assert len(rounds) < 700 and rounds[-1] == 3000
    assert group.curves("regret", "rounds", rounds)[0] == pytest.approx(
        frame["regret"].cumsum().to_numpy()[rounds.astype(int) - 1]
    )


def test_plot_never_pools_different_settings_or_counts_a_copy_twice(cli):
    for chosen in (setup("hgpucb", 8, beta=1), setup("hgpucb", 8, beta=3)):
        for cost_sd in (0.05, 0.1):
            played(replace(chosen, env=chosen.env | {"cost_sd": cost_sd}), "out/a", seeds=2)
    shutil.copytree("out/a", "out/copy")
    assert cli("plot", "out")[0] == 0
    tables = [pd.read_csv(path) for path in Path("out/plots").glob("*.csv")]
    assert len(tables) == len(list(Path("out/plots").glob("*.png"))) == len(list(Path("out/plots").glob("*.pdf"))) == 2
    for table in tables:
        assert sorted(label[-8:] for label in table["learner"]) == ["(beta=1)", "(beta=3)"]
        assert set(table["seeds"]) == {2}


def test_plot_names_an_empty_folder_and_a_damaged_file(cli):
    Path("out").mkdir()
    with refused("no_episodes", naming="out"):
        failing(cli, "plot", "out")
    played(setup("fixed", 2), "out", seeds=5)
    path = next(Path("out").rglob("seed-3/rounds.parquet"))
    path.write_bytes(path.read_bytes()[:-20])
    with refused("damaged_file", naming=[path]):
        failing(cli, "plot", "out")
    assert "4 finished, 0 unfinished, 1 failed" in cli("status", "out")[1]


def test_a_flipped_byte_in_any_column_is_damage_to_every_command(cli):
    arguments = ["run", "horizon=20", "seeds=quick", "out=out"]
    cli(*arguments)
    path = next(Path("out").rglob("rounds.parquet"))
    column, data = pq.read_metadata(path).row_group(0).column(6), bytearray(path.read_bytes())
    assert column.path_in_schema.startswith("contract")
    data[column.data_page_offset - 5] ^= 1
    path.write_bytes(data)
    assert "0 finished, 0 unfinished, 1 failed" in (output := cli("status", "out")[1]) and "is damaged" in output
    for status, _, errors in (cli(*arguments), cli(*arguments, "-m"), cli("plot", "out")):
        assert status != 0 and "is damaged" in errors
    assert path.read_bytes() == data


def test_a_name_that_starts_with_an_underscore_is_in_the_legend(tmp_path):
    group = played(setup("fixed", 3), tmp_path, seeds=5)
    group.metadata.update(algo="_mine", env="_market")
    for draw, expected in ((learning_curves, ["_mine", "Optimum, 0.4457"]), (sensitivity, ["_market"])):
        assert [text.get_text() for text in draw([group]).figure.legends[0].get_texts()] == expected


def test_a_user_s_text_stays_text_in_the_report(cli, monkeypatch):
    draw_roughly(monkeypatch)
    Path("p.csv").write_text(
        "time,<script>$\\x$</script> EUR/kWh\n"
        + "".join(f"2024-01-{1 + h // 24:02}T{h % 24:02}:00Z,0.1\n" for h in range(240))
    )
    status, output, _ = cli(
        "run", "env=v2g_market", "env.prices=p.csv", "env.prices_timezone=UTC", "algo=fixed", "horizon=3", "seeds=quick"
    )
    assert status == 0 and "No bonus pays: no stay discharges" in output
    assert cli("plot", "outputs")[0] == 0
    page = Path("outputs/plots/report.html").read_text()
    assert "&lt;script&gt;" in page and "<script>" not in page


# For each function that draws, an experiment that uses it and what makes that small. test_league.py has the league.
SMALL_EXPERIMENTS = {
    "actions": "algo=hgpucb env.actions=2,3",
    "beta": "algo=hgpucb",
    "drift": "algo=restarted env=drift",
    "eigenvalues": "experiment.table.points=50",
    "fig2_landscape": "experiment.table.side=5",
    "fig3_best_response": "",
    "fig4_kernel_regression": "experiment.table.side=5 experiment.table.contracts=20",
    "fig6a_comparison": "algo=zooming",
    "fig6b_v2g_profit": "algo=fixed env=v2g env.pool_size=20",
    "regret_growth": "algo=hgpucb",
    "segments": "algo=pooled env=segments",
    "tune_ablation": "algo=hgpucb",
    "v2g_assumptions": "env.pool_size=5",
    "v2g_stay": "env.pool_size=20",
}


def test_the_small_experiments_have_every_figure_and_table():
    def targets(paths):
        return {target for path in paths for target in re.findall(r"_target_: (\S+)", path.read_text("utf-8"))}

    folder = ROOT / "conf" / "experiment"
    assert targets(folder / f"{name}.yaml" for name in [*SMALL_EXPERIMENTS, "league"]) == targets(folder.iterdir())


@pytest.mark.parametrize(("name", "smaller"), SMALL_EXPERIMENTS.items(), ids=SMALL_EXPERIMENTS)
def test_figures_draws_one_experiment(cli, monkeypatch, name, smaller):
    draw_roughly(monkeypatch)
    small = ["seeds.count=2", "horizon=12", "hydra/launcher=basic", *smaller.split()]
    status, _, errors = cli("figures", f"experiment={name}", *small)
    assert status == 0, errors
    assert Path(f"outputs/figures/plots/{name}.png").read_bytes().startswith(b"\x89PNG")
    assert Path("outputs/figures/report.html").read_text("utf-8").count("data:image/png") == 1


@pytest.mark.slow
def test_figures_draws_everything_and_runs_nothing_the_second_time(cli):
    small = ["seeds.count=2", "horizon=12", "hydra/launcher=basic"]
    status, _, errors = cli("figures", *small)
    assert status == 0, errors
    page, claims = Path("outputs/figures/report.html").read_text(), pd.read_csv("outputs/figures/claims.csv")
    assert page.count("data:image/png") == len(list(Path("outputs/figures/plots").glob("*.pdf"))) == 19
    assert "http" not in "".join(line for line in page.splitlines() if "base64" not in line)
    kinds = claims["verdict"].str.extract(r"(no verdict|illustrated only|not tested)")[0]
    assert kinds.value_counts(dropna=False).to_dict() == {
        "no verdict": 24,
        "illustrated only": 4,
        "not tested": 1,
    }
    assert "best actions: 2 without noise, 1 with it" in set(claims["ours"])
    assert "Episodes: 0 to run" in cli("figures", *small)[1]


def test_a_run_s_summary_gives_the_check_of_fit(cli, monkeypatch):
    monkeypatch.setattr(Fixed, "check_of_fit", lambda _: "It does not fit.")
    assert "check of fit     It does not fit. (in 5 of 5 seeds)" in cli("run", "algo=fixed", "horizon=2")[1]


def test_a_summary_in_money_has_no_bare_figure_and_shows_every_seed(cli):
    output = cli("run", "env=thornton", "algo=grid_ucb", "horizon=30", "seeds.count=3")[1]
    (group,) = load_groups(Path().rglob("rounds.parquet"))
    lines = output[output.index("  average utility") : output.index("  logs")].splitlines()
    assert all("USD" in line for line in lines) and f"{group.scale * group.average().mean():.3f} ±" in lines[0]
    assert all(f"seed {seed}: [" in output for seed in range(3))
    assert set(load_summary("outputs")["scale"]) == {group.scale}
    assert "median [" in summarise([played(setup("grid_ucb", 30, env="thornton"), "nine", seeds=9)])
    assert all("USD" in axes.get_ylabel() for axes in learning_curves([group]).figure.axes)


@pytest.mark.parametrize(("algo", "panels"), [("zooming", 2), ("hgpucb", 4)])
def test_rounds_get_panels_of_their_own_only_where_they_are_not_agents(tmp_path, algo, panels):
    assert len(learning_curves([played(setup(algo, 5), tmp_path)]).figure.axes) == panels


def test_a_band_of_regret_stops_at_zero(tmp_path):
    group = played(setup("hgpucb", 2), tmp_path, seeds=2)
    group.runs[0].totals["regret"] *= 0.01
    (band,) = learning_curves([group]).figure.axes[-1].collections
    assert estimate(group.final("regret")).low < 0 == band.get_paths()[0].vertices[:, 1].min()


def test_the_profit_figure_names_a_market_without_an_optimum(tmp_path):
    small_pool = config("env=v2g").env | {"pool_size": 20}
    group = played(replace(setup("fixed", 5, env="v2g"), env=small_pool), tmp_path)
    group.metadata["optimum"] = None
    with refused("no_optimum", naming="v2g"):
        profit_boxes([group])


def test_a_stay_past_the_pool_is_refused(cli):
    arguments = ["experiment=v2g_stay", "env.pool_size=20", "experiment.table.stay=20"]
    with refused("bad_value", "experiment.table.stay", ["0 to 19", "20"]):
        failing(cli, "figures", *arguments, before_any_output=False)
