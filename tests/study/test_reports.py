"""`compare`, `plot` and `to_latex`, and the commands that reach them."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import gejax
from gejax.cli import app
from gejax.study.latex import escaped
from tests.study.test_conditions import stored
from tests.study.test_study import moments

pytestmark = pytest.mark.usefixtures("always_light")
ODD = r"_50% $\x$ & #1"
DESIGN = {"shapes": [1, 2], "sizes": [20, 30], "targets": "sf2", "max_shape": 2.5}


def rival(x):
    return (np.nan if x[0] > 3 else np.mean(x) / np.median(x) + x[1]), np.std(x), np.min(x)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Its two methods are cut into chunks at different places, and one has more replications."""
    out = tmp_path_factory.mktemp("study")
    gejax.simulate(**DESIGN, methods=moments, replications=230, chunk_size=70, out=out)
    gejax.simulate(**DESIGN, methods={ODD: rival}, replications=200, chunk_size=45, out=out)
    return gejax.load_study(out)


@pytest.mark.parametrize(("target", "suffix"), [("scale", ""), ("q0.1", ""), ("sf2", ""), ("sf2", "_all")])
def test_a_comparison_is_paired_and_its_errors_are_the_jackknifes(study, target, suffix):
    row = study.compare("moments").set_index(["shape", "n", "target"]).loc[2, 30, target]
    cell = study.estimates().query("true_shape == 2 and n == 30 and status == 0")
    cell = cell if suffix else cell[cell["shape"] <= 2.5]
    errors = cell.pivot(index="replication", columns="method", values=target).dropna() - row.true
    own, baseline = errors[ODD].to_numpy(), errors.moments.to_numpy()
    assert (row.method, row.baseline, row.replications) == (ODD, "moments", 200)
    assert row[f"pairs{suffix}"] == len(errors) < 200
    for name, statistic in {
        "bias_difference": lambda a, b: np.mean(a - b),
        "rmse_difference": lambda a, b: np.sqrt(np.mean(a**2)) - np.sqrt(np.mean(b**2)),
        "relative_efficiency": lambda a, b: np.mean(b**2) / np.mean(a**2),
    }.items():
        without_one = [statistic(np.delete(own, i), np.delete(baseline, i)) for i in range(len(own))]
        assert row[name + suffix] == pytest.approx(statistic(own, baseline))
        assert row[f"{name}{suffix}_se"] == pytest.approx(np.std(without_one) * np.sqrt(len(own) - 1), rel=0.05)


def test_a_comparison_leaves_out_a_lost_chunk_and_finds_no_difference_between_equals(tmp_path):
    gejax.simulate("ge", 1, 30, {"a": moments, "b": moments}, 30, out=tmp_path, chunk_size=10)
    next(tmp_path.glob("estimates/a_*_10-20_*")).unlink()
    with pytest.warns(gejax.FitWarning, match="10 results are missing"):
        row = gejax.load_study(tmp_path).compare("b").set_index("target").loc["q0.5"]
    assert (row.pairs, row.bias_difference, row.rmse_difference_se) == (20, 0, 0)
    assert (row.relative_efficiency, row.relative_efficiency_se) == (1, 0)


def test_a_plot_shows_the_summary_against_n_and_labels_stay_text(study):
    figure, summary = study.plot(), study.summary().set_index(["target", "shape", "method"]).sort_index()
    assert [ax.get_ylabel() for ax in figure.axes if ax.get_ylabel()] == ["bias", "RMSE"]
    bias, rmse = (ax for ax in figure.axes if ax.get_title() == "sf2, true shape 2")
    for ax, measure in ((bias, "bias"), (rmse, "rmse")):
        rows = summary.loc["sf2", 2, ODD]
        np.testing.assert_allclose(ax.lines[1].get_xydata(), rows[["n", measure]])
    bars = np.array(rmse.collections[0].get_segments())
    assert np.isclose(bars[:, 1, 1] - bars[:, 0, 1], 4 * rows.rmse_se.iloc[0]).any()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["moments", ODD]
    study.plot("sf2", "relative_efficiency", baseline="moments", shapes=1).savefig(io.BytesIO())  # \x is no TeX.
    lives = study.plot(across="p", measures="rmse_all", shapes=1, sizes=30).axes[0].lines[0]
    np.testing.assert_allclose(lives.get_xdata()[[0, -1]], [0.01, 0.99])


def test_coverage_is_drawn_and_tabulated(tmp_path):
    study = gejax.load_study(stored("format_1", tmp_path))
    coverage, ax = study.coverage().query("target == 'q0.1'"), study.plot("q0.1").axes[-1]
    assert ax.get_ylabel() == "coverage"
    assert [line.get_ydata()[0] for line in ax.lines] == [*coverage.coverage, coverage.level.iloc[0]]
    assert r"coverage, 95\% calibrated & coverage, 95\% bootstrap" in study.to_latex("q0.1")


def test_a_table_holds_the_summary_and_escapes_every_label(study):
    text = study.to_latex(["scale", "sf2"], caption="100% of β_U", label="tab:a_b", digits=4)
    assert text.startswith("\\begin{table}\n\\centering\n\\caption{100\\% of $\\beta$\\_U}\\label{tab:a_b}\n")
    lines = [re.split(r"(?<!\\)&", line) for line in text.splitlines() if line.endswith(r"\\")][1:]
    assert {len(cells) for cells in lines} == {8} and len(lines) == 9
    assert lines[-1][2].strip() == r"\_50\% \$\textbackslash{}x\$ \& \#1"
    rows = study.summary().set_index(["shape", "n", "method", "target"]).sort_index().loc[2, 30, ODD]
    shown = [float(number) for cell in lines[-1][3:] for number in re.findall(r"\$(.+?)\$", cell)]
    wanted = [
        *rows.loc[["scale", "sf2"], ["bias", "bias_se", "rmse", "rmse_se"]].to_numpy().ravel(),
        rows.rejected.max(),
    ]
    np.testing.assert_allclose(shown, wanted, atol=5e-5)
    narrow = study.to_latex(["q0.1", "sf2"], "rmse_all").splitlines()
    assert narrow[2].endswith(r"\multicolumn{2}{c}{RMSE, all answers} \\") and "$q_{0.1}$ & sf2" in narrow[4]
    assert escaped("[a]--b~\n<") == r"{[}a{]}-{}-b\textasciitilde{}\textbackslash{}n\textless{}"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda study: study.compare("lpf"), "no method 'lpf'"),
        (lambda study: study.plot("mean"), "no target 'mean'"),
        (lambda study: study.plot(sizes=25), "no size 25: choose from 20, 30"),
        (lambda study: study.plot(measures="coverage"), "run with intervals"),
        (lambda study: study.plot("sf2", across="p"), "needs quantiles"),
        (lambda study: study.to_latex(measures="relative_efficiency"), "needs a baseline"),
        (lambda study: study.to_latex(measures="mse"), "must be among bias"),
        (lambda study: study.to_latex(caption="a", label="b}"), "letters, digits"),
    ],
)
def test_what_a_study_lacks_is_named(study, call, message):
    with pytest.raises(ValueError, match=message):
        call(study)


def test_the_commands_reach_all_that_needs_no_code(tmp_path):
    def run(line):
        return CliRunner().invoke(app, line.split())

    out = tmp_path / "new"
    design = "--family weibull --truth gamma --shapes 2 --sizes 30 --loc 0 --methods mle,mps --targets mean,sf2"
    result = run(
        f"simulate {design} --replications 20 --compare mle --latex {out}/a.tex --plot {out}/a.svg --out {out}"
    )
    assert result.exit_code == 0, result.output
    study = gejax.load_study(out)
    assert pd.read_csv(out / "summary.csv", index_col="target").true["mean"].tolist() == pytest.approx([2, 2])
    assert f"{study.compare('mle').relative_efficiency.iloc[-1]:.3g}" in result.stdout.splitlines()[-1]
    assert (out / "a.tex").read_text() == study.to_latex(baseline="mle")
    assert "<svg" in (out / "a.svg").read_text()

    result = run(f"study {out} --targets mean --measures rmse_all --methods mps --no-errors --latex {out}/b.tex")
    assert "rmse_all_se" in result.stdout and len(result.stdout.splitlines()) == 2
    assert (out / "b.tex").read_text() == study.to_latex("mean", "rmse_all", methods="mps", errors=False)
    for flags in ("--compare lspf", "--plot a.doc", f"--latex {tmp_path}/none/a.tex", "--targets median"):
        assert run(f"simulate {design} {flags} --out {tmp_path}/refused").exit_code == 2
    assert not (tmp_path / "refused").exists()
