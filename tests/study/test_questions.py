"""Another truth, further targets, and estimators of one's own, against plain loops in SciPy."""

import json

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import gejax
from gejax.inference.streams import uniforms
from tests.study.test_conditions import PARAMETERS, stored
from tests.study.test_study import moments, snapshot

pytestmark = pytest.mark.usefixtures("always_light")


def exponential(x, censored):
    """In JAX: the total time on test beyond the first failure, for each later failure."""
    first = jnp.min(x)
    return 1.0, jnp.sum(x - first) / (jnp.sum(~censored) - 1), first


def weibull_from_zero(x, censored):
    def score(shape):
        return 1 / shape + np.log(x[~censored]).mean() - np.average(np.log(x), weights=x**shape)

    shape = optimize.brentq(score, 0.05, 50, xtol=1e-13)
    return shape, ((x**shape).sum() / (~censored).sum()) ** (1 / shape)


def two_parameter(x, censored):
    """In SciPy. It gives up on samples that start late."""
    if x.min() > 0.42:
        raise RuntimeError("starts too late")
    shape, scale = weibull_from_zero(x, censored)
    x[:] = 0  # No other method may see this.
    return shape, scale, 0.0


def sf2(law):
    return law.sf(2.0)


def log_spread(law):
    return float(np.log(law.quantile(0.9) - law.quantile(0.1)))


SMALL = {"family": "weibull", "shapes": 0.5, "sizes": 30, "replications": 24, "seed": 7, "truth": "lognormal"}
DESIGN = SMALL | {
    "methods": {"scipy": two_parameter, "jax": exponential},
    "targets": {"sf2": sf2, "log_spread": log_spread, "mean": "mean"},
    "scheme": "type-2",
    "censoring": 0.3,
}
quiet = pytest.mark.filterwarnings("ignore:method 'scipy' raised")


def plain_loop(count):
    """It shares only the uniform numbers with gejax."""
    rows = []
    for index, u in enumerate(uniforms((7, int(np.float64(0.5).view(np.uint64)), 30, 0), 0, count, 30)):
        lives = stats.lognorm.ppf(u, 0.5)
        end = np.sort(lives)[20]
        x, censored = np.minimum(lives, end), lives > end
        fits = {"jax": (1.0, np.sum(x - x.min()) / 20, x.min())}
        if x.min() <= 0.42:
            fits["scipy"] = two_parameter(x.copy(), censored)
        for method, (shape, scale, loc) in fits.items():
            values = targets_of(stats.weibull_min(shape, loc, scale))
            rows.append({"method": method, "replication": index, "shape": shape, "scale": scale, "loc": loc} | values)
    return pd.DataFrame(rows).set_index(["method", "replication"]).sort_index()


def targets_of(law):
    spread = np.log(law.ppf(0.9) - law.ppf(0.1))
    return {"q0.1": law.ppf(0.1), "sf2": law.sf(2), "log_spread": spread, "mean": law.mean()}


def assert_agrees_with_the_loop(study, count):
    expected, found = plain_loop(count), study.estimates().set_index(["method", "replication"]).sort_index()
    failed = found.drop(expected.index)
    pd.testing.assert_frame_equal(found.loc[expected.index, expected.columns], expected, rtol=1e-9)
    assert 0 < len(failed) < count / 2 and failed.status.eq(gejax.Status.NOT_CONVERGED).all()
    assert failed.error.eq("RuntimeError: starts too late").all() and failed[expected.columns].isna().all(axis=None)
    summary = study.summary().set_index(["method", "target"]).sort_index()
    for target, true in targets_of(stats.lognorm(0.5)).items():
        for method, errors in (expected[target] - true).groupby("method"):
            row = summary.loc[method, target]
            assert (row.true, row.bias_all, row.bias_all_se) == pytest.approx((true, errors.mean(), errors.sem()))
            assert row.rmse_all == pytest.approx(np.sqrt(np.mean(errors**2)))
            assert row.not_converged == count - len(errors)
    assert summary.loc[(slice(None), PARAMETERS), ["true", "bias", "rmse", "bias_all"]].isna().all(axis=None)


def test_a_study_agrees_with_a_plain_loop_and_resumes_and_extends(tmp_path):
    with pytest.warns(gejax.FitWarning, match=r"'scipy' raised an error on \d+ samples.*study.sample\(0.5, 30, \d+\)"):
        study = gejax.simulate(**DESIGN | {"targets": {"sf2": sf2}, "replications": 15}, chunk_size=4, out=tmp_path)
    assert set(study.summary().true_family) == {"lognormal"}
    for subfolder in ("estimates", "targets"):
        min((tmp_path / subfolder).iterdir()).unlink()
    kept = snapshot(tmp_path / "estimates") | snapshot(tmp_path / "targets")
    with pytest.warns(gejax.FitWarning, match="'scipy' raised"):
        gejax.simulate(**DESIGN, chunk_size=7, out=tmp_path)
    assert kept.items() < snapshot(tmp_path).items()
    assert_agrees_with_the_loop(gejax.load_study(tmp_path), 24)


@quiet
def test_a_folder_of_format_3_opens_whole_and_extends_but_only_as_the_same_study(tmp_path):
    """The folder was written when the format was new. It must never be regenerated."""
    folder = stored("format_3", tmp_path)
    before, old = snapshot(folder), gejax.load_study(folder)
    pd.testing.assert_frame_equal(old.summary(), pd.read_csv(folder / "summary.csv"), check_dtype=False)
    pd.testing.assert_frame_equal(old.coverage(), pd.read_csv(folder / "coverage.csv"), check_dtype=False)
    for change, message in (
        ({"truth": None}, "its truth is 'lognormal', not None"),
        ({"targets": {"sf2": lambda law: law.sf(2.0 * law.scale)}}, "its target sf2 gave other results"),
        ({"methods": {"scipy": lambda x, censored: (float(x[0]), 1, 0)}}, "its method scipy gave other results"),
    ):
        with pytest.raises(ValueError, match=message):
            gejax.simulate(**SMALL | {"scheme": "type-2", "censoring": 0.3} | change, out=folder)
    assert snapshot(folder) == before
    assert_agrees_with_the_loop(gejax.simulate(**DESIGN, out=folder), 24)


def test_an_older_folder_gains_a_target_and_only_then_a_new_format(tmp_path):
    folder, design = stored("format_1", tmp_path), {"shapes": 0.75, "sizes": 30, "replications": 6, "seed": 7}
    chunks, coverage = snapshot(folder / "estimates"), gejax.load_study(folder).coverage()
    found = gejax.simulate(**design, targets=["q0.1", "cdf1.5"], out=folder).estimates()
    np.testing.assert_allclose(found["cdf1.5"], (-np.expm1((found["loc"] - 1.5) / found.scale)) ** found["shape"], 1e-6)
    assert json.loads((folder / "manifest.json").read_text())["format_version"] == 3
    assert chunks.items() < snapshot(folder / "estimates").items()
    pd.testing.assert_frame_equal(gejax.load_study(folder).coverage(), coverage)


@pytest.mark.filterwarnings("ignore::gejax.FitWarning")
def test_targets_come_from_the_limit_law_where_the_shape_runs_away():
    def by_fit(x):
        return gejax.fit(x, loc_rule="minimum")

    design = {"shapes": 3, "sizes": 30, "replications": 16, "targets": {"median": lambda law: law.quantile(0.5)}}
    found = gejax.simulate(**design, methods=["lpf", by_fit], truth="weibull").estimates()
    assert np.isinf(found["shape"]).any() and np.isfinite(found["median"]).all()
    np.testing.assert_allclose(found["median"], found["q0.5"], rtol=1e-12)
    np.testing.assert_allclose(found["median"][16:], found["median"][:16], rtol=1e-6)


@pytest.mark.slow
def test_a_fit_of_another_family_keeps_its_own_law_and_parameters():
    methods = {"as_ge": lambda x: gejax.fit(x, "ge", "mmle1")}
    study = gejax.simulate("weibull", 0.75, 30, methods, 4, targets="sf2")
    fit = gejax.fit([study.sample(0.75, 30, index) for index in range(4)], "ge", "mmle1")
    np.testing.assert_allclose(study.estimates()[["sf2", "q0.1"]].T, [fit.sf(2), fit.quantile(0.1)], rtol=1e-9)
    assert study.summary().bias.isna().tolist() == [True] * 3 + [False] * 10


@pytest.mark.parametrize(
    "options",
    [
        {"censoring": 0.1},
        {"scheme": "type-1", "censoring": 0.3, "loc": 0},
        {"scheme": "progressive", "censoring": 0.3, "loc_min": -0.05},
        {"scheme": "left", "censoring": 0.05, "resolution": 0.1},
        {"inspections": 0.4, "known_shape": True},
        {"late_entry": 0.3, "resolution": 0.1},
    ],
    ids=str,
)
def test_an_estimator_gets_the_arguments_of_fit_for_samples_and_resamples(options):
    calls = []

    def recorded(x, **data):
        calls.append({"x": np.array(x), **data})
        return 1.5, 1.0, 5.0

    design = {"replications": 2, "intervals": "bootstrap", "n_resamples": 30, "workers": 1}
    sample = gejax.simulate("weibull", 1.5, 20, recorded, **design, **options).sample(1.5, 20, 0)
    sample = sample if isinstance(sample, dict) else dict(zip(("x", "censored"), sample, strict=True))
    np.testing.assert_equal(calls[0], sample)
    assert len(calls) > 60
    for call in calls:
        assert {name: np.shape(value) for name, value in call.items()} == {k: np.shape(v) for k, v in sample.items()}
        assert all(call[name] == options[name] for name in options.keys() & {"loc", "loc_min"})
    failures = calls[-1]["x"][~calls[-1].get("censored", np.False_) & (calls[-1].get("upper", 0) < np.inf)]
    assert np.all(failures[np.isfinite(failures)] > 4.5) or "inspections" in options  # on the sample's own axis


def test_a_bootstrap_of_ones_own_estimator_is_that_of_the_same_built_in_one(tmp_path):
    def by_scipy(x, censored, loc):
        shape, scale = weibull_from_zero(x, censored)
        return {"loc": loc, "shape": shape, "scale": scale}

    options = {"scheme": "type-2", "censoring": 0.3, "loc": 0, "targets": {"median": "q0.5"}, "n_resamples": 40}
    study = gejax.simulate("weibull", 1.5, 30, ["mle", by_scipy], 4, out=tmp_path, intervals="bootstrap", **options)
    usual, own = (pd.read_parquet(tmp_path / name).set_index("method") for name in ("intervals", "target_intervals"))
    ends = usual.filter(regex="_(low|high|lower_bound)$")
    np.testing.assert_allclose(ends.loc["by_scipy"], ends.loc["mle"], rtol=1e-6)
    for method in ("mle", "by_scipy"):
        np.testing.assert_allclose(own.loc[method].filter(like="value"), usual.loc[method].filter(like="q0.5_"), 1e-12)
    widths = study.coverage().set_index(["method", "target"]).median_width
    assert widths["by_scipy", "median"] == pytest.approx(widths["mle", "q0.5"])


def test_a_function_that_hides_its_errors_from_jax_runs_on_the_host():
    def guarded(x):
        try:
            return 1.0, stats.expon.fit(x)[1], x.min()
        except Exception:
            return 1.0, x.std(), x.min()

    def guarded_mean(law):
        try:
            return law.loc + law.scale * special.gamma(1 + 1 / law.shape)
        except Exception:
            return 0.0

    found = gejax.simulate("weibull", 1.5, 30, [guarded, moments], 8, targets=guarded_mean).estimates()
    np.testing.assert_allclose(found[PARAMETERS][:8], found[PARAMETERS][8:], rtol=1e-12)
    np.testing.assert_allclose(found.guarded_mean, found.scale + found["loc"], rtol=1e-12)


def test_a_function_may_refuse_a_whole_size():
    def large_only(x):
        if len(x) < 25:
            raise ValueError("too few")
        return 1.0, jnp.std(x), jnp.min(x)

    with pytest.warns(gejax.FitWarning, match="raised an error on 3 samples.*too few"):
        summary = gejax.simulate("weibull", 1.5, [30, 20], large_only, 3).summary()
    assert summary.groupby("n").not_converged.first().to_dict() == {20: 3, 30: 0}


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda x: stats.weibull_min.fit(x, floc=0), r"seems to return \(shape, loc, scale\)"),
        (lambda x: (1.0, jnp.mean(x[x > 0.5]), jnp.min(x) if jnp.min(x) > 0 else 0.0), "cannot be compiled"),
    ],
)
def test_likely_slips_are_warned_of(method, message):
    with pytest.warns(gejax.FitWarning, match=message):
        gejax.simulate("weibull", 1.5, 30, method, 2)


def test_a_float32_study_is_known_again_on_a_device_that_rounds_otherwise(tmp_path):
    def rounding(error, factor=1.0):
        return {"own": lambda x: (1.0, factor * jnp.std(x) * (1 + error * jnp.finfo(x.dtype).eps), jnp.min(x))}

    design = {"shapes": 1.5, "sizes": 30, "replications": 2, "dtype": "float32", "out": tmp_path}
    gejax.simulate(**design, methods=rounding(0))
    assert len(gejax.simulate(**design | {"replications": 3}, methods=rounding(2000)).estimates()) == 3
    with pytest.raises(ValueError, match="gave other results"):
        gejax.simulate(**design, methods=rounding(0, 1.001))

    manifest = json.loads((tmp_path / "manifest.json").read_text())  # An earlier gejax stored float32's own answers.
    values = [repr(float(value) * 1.0003) for value in manifest["fingerprints"]["method own"]["values"]]
    del values[4::5]  # It tried four samples.
    manifest["fingerprints"]["method own"] = {"cell": [1.5, 30], "values": values}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    assert len(gejax.simulate(**design | {"replications": 4}, methods=rounding(0)).estimates()) == 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"truth": "normal"}, "unknown family"),
        ({"shapes": -0.1}, "positive"),
        ({"known_shape": True}, "no true weibull shape"),
        ({"truth": "gev", "shapes": 0.1, "loc": 0}, "reach down to -inf"),
        ({"targets": "median"}, "unknown target"),
        ({"targets": "q10"}, "between 0 and 1"),
        ({"targets": {"scale": sf2}}, "name of its own"),
        ({"targets": [lambda law: law.sf(2.0)]}, "name of its own"),
        ({"targets": {"both": lambda law: np.ones(2)}}, "one number"),
        ({"targets": {"typo": lambda law: law.survival(2)}}, "no attribute 'survival'"),
        ({"targets": {"endless": lambda law: np.inf}}, "is inf for the true law"),
        ({"methods": moments, "censoring": 0.3}, r"as f\(x, censored=...\)"),
        ({"methods": lambda x: np.mode(x)}, "failed on every sample.*mode"),
        ({"methods": moments, "intervals": "calibrated"}, "need a built-in method"),
    ],
)
def test_a_question_without_an_answer_is_refused_before_any_file(tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        gejax.simulate(**SMALL | change, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()
