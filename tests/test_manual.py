"""The manual's examples run and say what the text claims, and what it names exists."""

import ast
import re
import shlex
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from typer.testing import CliRunner

import gejax
from examples.pages import DOCS, ROOT, blocks, run, scratch_folder
from gejax.cli import app
from gejax.estimators.methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::gejax.FitWarning")


@pytest.fixture
def page(always_light):
    """Run a page's Python, with some of its sizes made smaller."""

    def run_page(name, smaller=(), without=()):
        code = [block for block in blocks(DOCS / name) if not any(word in block for word in without)]
        for large, small in smaller:
            assert any(large in block for block in code), large
            code = [block.replace(large, small) for block in code]
        return run(code)

    with scratch_folder():
        yield run_page


def test_every_page_with_python_is_run_here():
    own = Path(__file__).read_text(encoding="utf-8")
    for path in DOCS.rglob("*.md"):
        assert not blocks(path) or f'"{path.relative_to(DOCS).as_posix()}"' in own, path


def test_the_method(page):
    names = page("method.md")
    assert np.all(np.diff(names["log_likelihood"]) < 0)
    assert np.log(names["area"]) + special.gammaln(31) == pytest.approx(names["fit"].loglik, abs=1e-4)


def test_fitting(page):
    names = page("fitting.md", [("n_resamples=2_000", "n_resamples=20")])
    fit, law = names["fit"], names["fit"].to_scipy()
    assert fit.loc_rule == "conditional"
    assert law.sf(100 + names["remaining"]) == pytest.approx(law.sf(100) / 2)
    assert names["ranks"].shape == (20, 2)
    np.testing.assert_allclose(names["index"], stats.norm.ppf(law.cdf(names["x"])), atol=1e-9)
    for name in ("ended", "inspected"):
        assert names[name].quantile(0.5) == pytest.approx(fit.quantile(0.5), rel=0.05)
    assert names["tests"].ad.p_value > 0.05
    assert Path("fit.png").stat().st_size


def test_saved_fits(page):
    names = page("saved-fits.md")
    assert names["loaded"].quantile(0.1) == names["fit"].quantile(0.1)


def test_intervals(page):
    names = page("intervals.md", [("n_resamples=10_000", "n_resamples=20")])
    assert names["a_basis"] < names["b_basis"] < names["fit"].quantile(0.1)
    assert names["b_basis"] == pytest.approx(names["fit"].quantile_interval(0.1, level=0.9)[0])
    assert names["least_life"] == pytest.approx(1000 * np.sqrt(10 * np.log(0.9) / np.log(0.1)))


@pytest.mark.slow
def test_a_family_with_a_limit_law_and_a_fast_sum(page):
    names = page("families.md", without=["LogLogistic"])  # that one runs in tests/families
    fast, plain = names["fit"], gejax.fit(names["x"], names["Gompertz"]())
    assert names["problems"] == []
    np.testing.assert_allclose([fast.shape, fast.scale, fast.loc], [plain.shape, plain.scale, plain.loc], rtol=1e-6)
    assert fast.quantile(0.1) == pytest.approx(stats.gompertz.ppf(0.1, fast.shape, fast.loc, fast.scale))
    best, two_shapes = names["best"], names["two_shapes"]
    np.testing.assert_allclose([two_shapes.shape, two_shapes.scale], np.exp(best.x[1:]), rtol=1e-4)
    assert two_shapes.loglik == pytest.approx(-best.fun) and np.abs(best.jac).max() < 1e-4
    assert names["power"] == pytest.approx(0.5, abs=0.2)
    skewed_left = gejax.fit(-stats.lognorm.ppf((np.arange(40) + 0.5) / 40, 1), fast.family)
    _, scale, loc = skewed_left.limit
    assert skewed_left.quantile(0.1) == pytest.approx(stats.gumbel_l.ppf(0.1, loc, scale))


@pytest.fixture
def x64_restored():
    """The page on JAX turns on float64 for the whole process."""
    before = jax.config.jax_enable_x64
    yield
    jax.config.update("jax_enable_x64", before)


def test_jax(page, quick_compiling, x64_restored):
    names = page("jax.md", without=["gejax.posterior", "gejax.resample"])
    assert np.sum(np.asarray(names["influence"])) == pytest.approx(1)  # a shift of the data shifts the life
    assert float(names["d_shape"]) < 0  # 1.3 is above the estimate
    alone = gejax.fit(np.asarray(names["lots"]), "weibull").shape
    assert alone.min() < float(names["shared_shape"]) < alone.max()


@pytest.mark.slow
def test_intervals_under_jax(page, quick_compiling, x64_restored):
    smaller = [("(2000, 30)", "(20, 15)"), ("(least_life))(x)", "(least_life))(x[::3])")]
    names = page("jax.md", [*smaller, ("n_resamples=1000", "n_resamples=20")])
    assert np.sum(np.asarray(names["pulls"])) == pytest.approx(1)
    assert all(0.8 <= share <= 1 for share in names["covered"])


def test_gradient_checks(page, quick_compiling):
    names = page("gradients.md")
    assert names["report"].worst < 1e-6 and names["slip"].worst == pytest.approx(0.01, rel=1e-4)
    (shown,), printed = blocks(DOCS / "gradients.md", "text"), CliRunner().invoke(app, ["gradients"]).stdout
    last_digits = re.compile(r"(?<=\.\d{6})\d+|\d\.\de[-+]\d+")
    assert last_digits.sub("", shown).split() == last_digits.sub("", printed).split()


def test_studies(page):
    smaller = [
        ("replications=10_000", "replications=124"),
        ("loc_min=0)", "loc_min=0, replications=124)"),
        ("sizes=[20, 50]", "sizes=[50]"),
        ('[20, 50], ["lpf", "lmoments"]', '50, "lpf", 4'),
        ("replications=200", "replications=2"),
    ]
    study = page("studies.md", smaller, without=["SLURMCluster"])["study"]
    again = gejax.fit(**study.sample(1.5, 40, 123), family="weibull")
    assert again.quantile(0.1) == pytest.approx(study.estimates()["q0.1"][123])
    assert set(gejax.load_study("study").summary().method) == {"lpf", "mmle1"}


def test_a_studys_results(page, capsys):
    page("study-results.md", [('targets="mean"', 'replications=20, targets="mean"')])
    assert r"\caption{Bias and RMSE}\label{tab:study}" in capsys.readouterr().out
    assert Path("study.pdf").stat().st_size


def test_a_built_in_method(page, monkeypatch):
    monkeypatch.setitem(METHODS, "at_minimum", page("design.md")["AT_MINIMUM"])
    x = np.sort(3 + np.random.default_rng(0).weibull(1.5, 30))
    fit = gejax.fit(x, "weibull", "at_minimum")
    np.testing.assert_allclose([fit.shape, fit.loc, fit.scale], stats.weibull_min.fit(x[1:], floc=x[0]), rtol=1e-3)


def test_the_reliability_tutorial(page):
    name = "tutorials/reliability.md"
    names = page(name)
    (command,), (shown,) = blocks(DOCS / name, "sh"), blocks(DOCS / name, "text")
    printed = CliRunner().invoke(app, shlex.split(command)[1:]).stdout
    number = re.compile(r"\d+\.?\d*")
    assert number.sub("", shown).split() == number.sub("", printed).split()
    # Within the lattice's error, so that a finer or coarser one needs no new page.
    np.testing.assert_allclose(*(np.array(number.findall(text), float) for text in (shown, printed)), rtol=0.02)
    report = pd.read_csv("report.csv", index_col="target")
    assert report.low["q0.1"] == pytest.approx(pd.read_csv("lives.csv")["q0.1_low"][0])
    assert report.low["q0.1"] < names["warranty"] < report.estimate["q0.1"]
    law, ages = names["fit"].to_scipy(), names["ages"]
    assert names["expected"] == pytest.approx(np.sum(1 - law.sf(ages + 1000) / law.sf(ages)))
    assert Path("reliability.png").stat().st_size


def test_regression(page, quick_compiling):
    names = page("regression.md")
    assert names["low"] < 30 + 400 * 1.5**-1.2 * (-np.log(0.9)) ** (1 / 1.5) < names["high"]
    assert names["ratio"].df == 1
    # The standard error of a Weibull's slope is 1 / (shape × the root of the covariate's sum of squares).
    expected = 1 / (1.5 * np.sqrt(60 * np.log(names["load"]).var()))
    assert np.median(np.asarray(names["errors"])) == pytest.approx(expected, rel=0.05)


def test_the_accelerated_tutorial(page):
    name = "tutorials/accelerated.md"
    names = page(name)
    (command,), (shown,) = blocks(DOCS / name, "sh"), blocks(DOCS / name, "text")
    printed = CliRunner().invoke(app, shlex.split(command)[1:]).stdout
    number = re.compile(r"\d+\.?\d*")
    assert number.sub("", shown).split() == number.sub("", printed).split()
    np.testing.assert_allclose(*(np.array(number.findall(text), float) for text in (shown, printed)), rtol=0.02)
    assert names["low"] < names["truth"] < names["high"]
    assert names["bend"].p_value > 0.05 and names["spread"].p_value > 0.05
    assert Path("accelerated.png").stat().st_size


def test_the_study_tutorial(page):
    names = page("tutorials/study.md", [("10_000", "20")])
    exact = stats.weibull_min.ppf((np.arange(2000) + 0.5) / 2000, 1.5, 3, 2)
    np.testing.assert_allclose(jax.jit(names["l_moments"])(exact), [1.5, 2, 3], rtol=0.01)
    assert set(names["table"].method) == {"lpf-conditional", "L-moments"}
    assert Path("study.png").stat().st_size


def test_the_drought_tutorial(page):
    names = page("tutorials/drought.md", [("cells = 100", "cells = 4"), ("lat=50", "lat=2")])
    rain, index = (names[key].transpose("time", ...).values[6::12, 0, 0] for key in ("rain", "index"))
    base, share = rain[:30], np.mean(rain[:30] == 0)
    assert share > 0
    law = stats.gamma(*stats.gamma.fit(base[base > 0], floc=0))
    expected = stats.norm.ppf(np.where(rain == 0, share / 2, share + (1 - share) * law.cdf(rain)))
    np.testing.assert_allclose(index, expected, atol=1e-6)
    assert np.isfinite(names["index"]).all()
    with_sea = names["spi"](np.stack([rain, rain * np.nan]))
    np.testing.assert_allclose(with_sea, [index, index * np.nan])
    assert Path("drought.png").stat().st_size


def test_every_public_name_is_in_the_reference():
    listed = re.findall(r"^::: gejax\.(\w+)$", (DOCS / "reference.md").read_text(encoding="utf-8"), re.M)
    assert sorted(listed) == sorted(gejax.__all__)


def defined(nodes, prefix=""):
    for node in nodes:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield prefix + node.name
            yield from defined(node.body, f"{node.name}.")
        elif isinstance(node, ast.Assign):
            yield prefix + ast.unparse(node.targets[0])
        elif isinstance(node, ast.AnnAssign):
            yield prefix + ast.unparse(node.target)


def test_the_design_names_files_functions_and_tests_that_exist():
    named = re.findall(r"`([\w/]+\.py)(?:::([\w.]+))?`", (DOCS / "design.md").read_text(encoding="utf-8"))
    assert sum(name.startswith("test_") for _, name in named) >= 12
    for file, name in named:
        folder = "" if file.startswith(("experiments/", "examples/")) else "tests" if "/test_" in file else "gejax"
        source = ast.parse((ROOT / folder / file).read_text(encoding="utf-8"))
        assert not name or name in set(defined(source.body)), f"{file} has no {name}"
