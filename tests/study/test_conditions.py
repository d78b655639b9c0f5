"""Schemes of observation and what the fits are told, from `simulate` to the folder."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import gejax
from gejax.cli import app
from gejax.study.arguments import as_conditions
from gejax.study.chunks import DEFINITIONS
from gejax.study.design import Population
from tests.study.test_study import moments, snapshot

pytestmark = pytest.mark.filterwarnings("ignore::gejax.FitWarning")
DESIGN = {"family": "weibull", "shapes": 1.5, "sizes": 30, "replications": 12}
STORED = DESIGN | {"replications": 5, "seed": 7, "scheme": "type-1", "censoring": 0.4, "loc": 0}
PARAMETERS = ["shape", "scale", "loc"]


def stored(name, tmp_path):
    return shutil.copytree(Path(__file__).with_name(name), tmp_path / name)


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "type-1", "censoring": 0.3, "loc": 0},
        {"scheme": "type-2", "censoring": 0.3, "loc_min": -0.05},
        {"scheme": "progressive", "removals": [1, 0] * 10},
        {"resolution": 0.1},
        {"scheme": "left", "censoring": 0.2, "loc": 0},
        {"inspections": 0.4, "late_entry": 0.3, "known_shape": True, "loc": 0},
    ],
    ids=str,
)
@pytest.mark.slow
def test_each_estimate_is_the_fit_of_its_sample(options, tmp_path):
    gejax.simulate(**DESIGN, **options, out=tmp_path)
    study = gejax.load_study(tmp_path)
    samples = [study.sample(1.5, 30, index) for index in range(12)]
    fits = [gejax.fit(**sample, family="weibull") for sample in samples]
    np.testing.assert_allclose(study.estimates()[PARAMETERS], [(f.shape, f.scale, f.loc) for f in fits], rtol=1e-6)
    assert all(samples[0][name] == options[name] for name in options.keys() & {"loc", "loc_min", "resolution"})
    assert study.estimates()["loc"].min() >= options.get("loc_min", options.get("loc", -np.inf))


@pytest.mark.slow
def test_lpf_has_the_papers_rule_for_complete_samples_and_else_the_conditional_one():
    study = gejax.simulate(**DESIGN, censoring=0.02)
    samples = [study.sample(1.5, 30, index) for index in range(12)]
    rules = ["conditional" if censored.any() else "minimum" for _, censored in samples]
    fits = [gejax.fit(x, "weibull", censored=c, loc_rule=rule) for (x, c), rule in zip(samples, rules, strict=True)]
    assert set(rules) == {"conditional", "minimum"}
    np.testing.assert_allclose(study.estimates()["loc"], [fit.loc for fit in fits], rtol=1e-6)


@pytest.mark.usefixtures("always_light")
@pytest.mark.slow
def test_a_study_of_the_generalized_pareto_keeps_every_value_inside_the_fitted_support():
    study = gejax.simulate("genpareto", -0.8, 30, replications=8)
    found, x = study.estimates(), np.array([study.sample(-0.8, 30, index) for index in range(8)])
    np.testing.assert_allclose(found["loc"], gejax.fit(x, "genpareto").loc, rtol=1e-6)
    assert (found["loc"] - found.scale / found["shape"] > x.max(axis=1)).all()


def test_a_known_shape_is_each_cells_own():
    population = Population(gejax.get_family("weibull"), 0, as_conditions(known_shape=True, loc=0))
    for shape in (0.5, 2.0):
        drawn = population.draw(shape, 30, 0, 2)
        assert (list(drawn), drawn["shape"].tolist(), drawn["loc"].tolist()) == (
            ["x", "loc", "shape"],
            [shape, shape],
            [0, 0],
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "type-3"}, "unknown scheme"),
        ({"scheme": "type-1"}, "needs censoring"),
        ({"scheme": "type-2", "censoring": 0.95}, "stops after 1 failures"),
        ({"scheme": "type-2", "censoring": 0.3, "inspections": 0.5}, "cannot have inspections"),
        ({"scheme": "left", "censoring": 0.3, "late_entry": 0.5}, "cannot have late entry"),
        ({"removals": "even", "censoring": 0.3}, "belong to scheme 'progressive'"),
        ({"scheme": "progressive", "removals": [1, 2, 3]}, "size must be 9, not 30"),
        ({"scheme": "progressive", "removals": [9, 9, 9], "censoring": 0.3}, "leave censoring out"),
        ({"scheme": "progressive", "removals": [1.5, 2, 3]}, "a count for each failure"),
        ({"scheme": "progressive", "removals": "odd", "censoring": 0.3}, "even, first, middle, last"),
        ({"inspections": 0.5, "resolution": 0.1}, "not both"),
        ({"inspections": [1, 2]}, "at least 3 times"),
        ({"inspections": [1, 2, np.nan]}, "positive times"),
        ({"resolution": 0}, "positive number"),
        ({"late_entry": 30}, "share from 0 to 1"),
        ({"loc": 0, "loc_min": 0}, "not both"),
        ({"loc_min": 0.05}, "samples start at 0"),
        ({"known_shape": 1.5}, "True or False"),
        ({"known_shape": True, "methods": "mps"}, "cannot take a known shape"),
        ({"resolution": 0.1, "methods": "lspf"}, "cannot take rounded"),
        ({"loc": 0, "methods": moments}, r"calls method .moments. as f\(x, loc=...\)"),
        ({"worker_timeout": -1}, "number of seconds"),
    ],
)
def test_a_design_without_meaning_is_refused_before_any_file(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        gejax.simulate(**DESIGN, **options, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()


def test_the_command_line_says_why_most_samples_have_no_estimate(always_light):
    flags = "simulate --family weibull --shapes 1.5 --sizes 5,60 --scheme type-1 --censoring 0.8 --loc 0"
    notes = CliRunner().invoke(app, f"{flags} --replications 20".split()).stderr
    study = gejax.simulate("weibull", 1.5, 5, replications=20, scheme="type-1", censoring=0.8, loc=0)
    failures = np.array([np.sum(~study.sample(1.5, 5, i)["censored"]) for i in range(20)])
    assert f"n = 5: of 20, {np.sum(failures < 2)} INVALID_DATA. A drawn sample is invalid if it has too few" in notes
    assert "n = 60" not in notes


def test_the_command_line_passes_each_option_on(tmp_path, always_light):
    def run(flags):
        return CliRunner().invoke(app, f"simulate --family weibull --shapes 1.5 --sizes 30 {flags}".split())

    removals = ",".join("10" * 10)
    result = run(f"--replications 3 --scheme progressive --removals {removals} --loc-min -0.05 --out {tmp_path}")
    assert result.exit_code == 0, result.output
    options = json.loads((tmp_path / "manifest.json").read_text())["options"]
    assert options == {"scheme": "progressive", "removals": [1, 0] * 10, "loc_min": -0.05}
    for flags, shown in (
        ("--inspections 0.5 --late-entry 0.2 --known-shape --loc 0", ["not 0.5", "not 0.2", "not True", "not 0.0"]),
        ("--inspections 1,2,3", ["not (1.0, 2.0, 3.0)"]),
        ("--scheme progressive --removals first --censoring 0.3 --resolution 0.1", ["not 'first'", "not 0.1"]),
    ):
        refusal = run(f"{flags} --out {tmp_path}")
        assert refusal.exit_code == 2
        assert all(part in refusal.stderr for part in shown)


def test_a_folder_of_format_2_opens_whole_and_extends(tmp_path):
    """The folder was written when the format was new. It must never be regenerated."""
    folder = stored("format_2", tmp_path)
    old, chunks = gejax.load_study(folder), snapshot(folder / "estimates")
    pd.testing.assert_frame_equal(old.summary(), pd.read_csv(folder / "summary.csv"), check_dtype=False)
    estimates, sample = old.estimates(), old.sample(1.5, 30, 2)
    failures, shape = sample["x"][~sample["censored"]], estimates["shape"][2]
    powers = sample["x"] ** shape  # the two-parameter Weibull's likelihood equation
    assert 1 / shape + np.log(failures).mean() == pytest.approx(np.average(np.log(sample["x"]), weights=powers))
    extended = gejax.simulate(**STORED | {"replications": 8}, out=folder).estimates()
    pd.testing.assert_frame_equal(extended[:5], estimates)
    pd.testing.assert_frame_equal(extended, gejax.simulate(**STORED | {"replications": 8}).estimates(), rtol=1e-6)
    assert chunks.items() < snapshot(folder / "estimates").items()


def test_other_options_are_another_study(tmp_path):
    folder = stored("format_2", tmp_path)
    before = snapshot(folder)
    with pytest.raises(ValueError, match=r"its scheme is 'type-1', not 'type-2'; its loc is 0\.0, not None"):
        gejax.simulate(**STORED | {"scheme": "type-2", "loc": None}, out=folder)
    assert snapshot(folder) == before
    gejax.simulate(**STORED | {"scheme": "type-2"}, out=tmp_path / "other")
    shutil.rmtree(tmp_path / "other" / "estimates")
    shutil.copytree(folder / "estimates", tmp_path / "other" / "estimates")
    assert gejax.load_study(tmp_path / "other").estimates().empty


def test_two_definitions_are_never_mixed(tmp_path, monkeypatch):
    folder, design = stored("format_1", tmp_path), {"shapes": 0.75, "sizes": 30, "replications": 6, "seed": 7}
    before, coverage = snapshot(folder), gejax.load_study(folder).coverage()
    monkeypatch.setitem(DEFINITIONS, "calibrated", 2)
    with pytest.raises(ValueError, match="calibrated intervals of definition 1, but this gejax computes definition 2"):
        gejax.simulate(**design, intervals="calibrated", out=folder)
    assert snapshot(folder) == before

    gejax.simulate(**design, out=folder)
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (manifest["format_version"], set(manifest["definitions"].values())) == (2, {1})
    monkeypatch.setitem(DEFINITIONS, "estimates", 2)
    with pytest.raises(ValueError, match="estimates of definition 1"):
        gejax.simulate(**design, out=folder)
    pd.testing.assert_frame_equal(gejax.load_study(folder).coverage(), coverage)
