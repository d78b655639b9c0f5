import json
import runpy
from itertools import pairwise
from pathlib import Path

import jax
import numpy as np
import pytest
from lmoments3 import distr
from scipy import integrate, stats
from typer.testing import CliRunner

import gejax
from gejax import Status
from gejax.cli import app
from gejax.estimators.methods import METHODS
from gejax.families.lmoments import standard_lmoments

pytestmark = [pytest.mark.filterwarnings("ignore::gejax.FitWarning"), pytest.mark.usefixtures("light")]
P = np.array([0.01, 0.5, 0.99])


def samples(law, shapes, each=4):
    rng = np.random.default_rng(0)
    return np.vstack([law(shape, 20, 3).rvs((each, 60), random_state=rng) for shape in shapes])


def by_lmoments3(peer, x):
    return np.array([peer.ppf(P, **peer.lmom_fit(row[~np.isnan(row)])) for row in x])


# lmoments3 finds a shape by a rational approximation, and the tolerances are the accuracy of those.
@pytest.mark.parametrize(
    ("family", "law", "shapes", "peer", "tolerance"),
    [
        ("gev", stats.genextreme, (-0.9, -0.2, 0, 0.3, 1.5), distr.gev, 1e-5),
        ("pearson3", stats.pearson3, (-3, -0.5, 0, 1, 4), distr.pe3, 5e-5),
        ("weibull", stats.weibull_min, (0.4, 1, 3), distr.wei, 1e-5),
        ("gamma", stats.gamma, (0.3, 2), distr.pe3, 5e-5),
        ("lognormal", stats.lognorm, (0.5, 1.5), distr.gno, 1e-5),
        ("loglogistic", stats.fisk, (1.1, 4), distr.glo, 1e-9),
        ("genpareto", stats.genpareto, (-2, -0.4, 0, 0.3, 0.95), distr.gpa, 1e-9),
    ],
)
def test_fits_agree_with_lmoments3(family, law, shapes, peer, tolerance):
    x = samples(law, shapes)
    x[0, 50:] = np.nan
    x[1, :2] = x[1].min()  # A tied minimum is no obstacle to this method.
    fit = gejax.fit(x, family, "lmoments")
    assert (fit.status == Status.OK).all()
    expected = by_lmoments3(peer, x)
    assert np.abs((fit.quantile(P) - expected) / np.ptp(expected, axis=1, keepdims=True)).max() < tolerance
    logliks = np.nansum(law.logpdf(x.T, fit.shape, fit.loc, fit.scale), axis=0)
    np.testing.assert_allclose(fit.loglik, logliks, rtol=1e-9)


@pytest.mark.parametrize(
    ("family", "law", "shape"),
    [
        ("ge", lambda shape: stats.exponweib(shape, 1), 0.3),
        ("frechet", stats.invweibull, 2.5),
        ("fatiguelife", stats.fatiguelife, 2.0),
        ("pearson3", stats.pearson3, 1.9e-3),
        ("pearson3", stats.pearson3, -0.3),
    ],
)
def test_a_laws_lmoments_are_integrals_of_scipys_cdf(family, law, shape, x64):
    law = law(shape)
    cuts = np.r_[max(law.support()[0], -30), law.ppf([0.01, 0.5, 0.99]), law.support()[1]]

    def integral(weight):
        def term(z):
            return law.cdf(z) * law.sf(z) * weight(law.cdf(z))

        return sum(integrate.quad(term, *ends, epsabs=1e-11)[0] for ends in pairwise(cuts))

    spread, third = integral(lambda p: 1), integral(lambda p: 2 * p - 1)
    found = jax.jit(standard_lmoments, static_argnums=0)(gejax.get_family(family), np.float64(shape))
    np.testing.assert_allclose(found, [law.mean(), spread, third / spread], atol=1e-8)


@pytest.mark.slow
def test_a_users_family_with_a_heavy_tail():
    own = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "log_logistic.py"))["LogLogistic"]()
    x = samples(stats.fisk, (0.9, 4))
    np.testing.assert_allclose(gejax.fit(x, own, "lmoments").quantile(P), by_lmoments3(distr.glo, x), rtol=1e-6)


def test_where_no_shape_matches():
    to_the_left = -samples(stats.gamma, (0.5,), 1)[0]
    one_high, one_low = np.r_[np.ones(59), 5], np.r_[np.ones(59), -5]
    with pytest.warns(gejax.FitWarning) as caught:
        fit = gejax.fit([to_the_left, one_high, np.ones(60)], "lognormal", "lmoments")
    assert list(fit.status) == [Status.SHAPE_LIMIT, Status.NO_MAXIMUM, Status.INVALID_DATA]
    assert any("no law of this family has the sample's L-moments" in str(warning.message) for warning in caught)
    np.testing.assert_allclose(fit.quantile(P)[0], by_lmoments3(distr.nor, to_the_left[None])[0], rtol=1e-10)
    assert (fit.shape[0], fit.loc[0]) == (0, -np.inf)
    assert np.isnan(fit.quantile(P)[1:]).all()
    assert (gejax.fit([one_high, one_low], "gev", "lmoments").status == Status.NO_MAXIMUM).all()


def test_a_family_with_no_limit_law_gives_no_answer_beyond_its_shapes():
    x = np.vstack([samples(stats.genpareto, (-30,), 1), samples(stats.genpareto, (-0.4, 0.3))])
    assert distr.gpa.lmom_fit(x[0])["c"] < -5
    assert list(gejax.fit(x, "genpareto", "lmoments").status) == [Status.NO_MAXIMUM] + 8 * [Status.OK]


def test_peaks_over_a_known_threshold_follow_hoskings_formula():
    x = samples(stats.genpareto, (-2, -0.4, 0, 0.3))
    mean, spread = stats.lmoment(x - 20, [1, 2], axis=1)
    fit = gejax.fit(x, "genpareto", "lmoments", loc=20)
    np.testing.assert_allclose([fit.shape, fit.scale], [2 - mean / spread, mean * (mean / spread - 1)], rtol=1e-9)


def test_a_law_that_rules_out_a_value_is_warned_of():
    x = np.r_[samples(stats.weibull_min, (0.8,), 1)[0, :59], 17.0]
    with pytest.warns(gejax.FitWarning, match="a value lies outside it"):
        fit = gejax.fit(x, "weibull", "lmoments")
    assert (fit.status, fit.loglik) == (Status.OK, -np.inf)
    assert fit.loc > x.min() > gejax.fit(x, "weibull").loc


def test_a_known_location_and_a_known_shape():
    x = samples(stats.gamma, (0.2, 3, 500)) - 20
    fit = gejax.fit(x + 7, "gamma", "lmoments", loc=7)
    np.testing.assert_allclose(fit.shape, [distr.gam.lmom_fit(row)["a"] for row in x], rtol=1e-4)
    np.testing.assert_allclose(fit.mean(), x.mean(axis=1) + 7, rtol=1e-10)
    gumbel = gejax.fit(x, "gev", "lmoments", shape=0)
    np.testing.assert_allclose(gumbel.quantile(P), by_lmoments3(distr.gum, x), rtol=1e-7)
    assert gejax.fit(x[0], "gev", "lmoments", shape=-1.5).status == Status.NO_MAXIMUM  # It has no mean.


@pytest.mark.slow
def test_float32_is_accurate_beside_shape_zero():
    x = samples(stats.genextreme, (0,), 16)
    single, double = (gejax.fit(x, "gev", "lmoments", dtype=dtype) for dtype in ("float32", "float64"))
    np.testing.assert_allclose(single.quantile(P), double.quantile(P), rtol=1e-4)


@pytest.mark.slow
def test_derivatives_match_differences_of_lmoments3(x64, quick_compiling):
    x = samples(stats.fisk, (3,), 1)[0]
    pulls = jax.grad(lambda x: gejax.estimate(x, "loglogistic", "lmoments").quantile(0.99))(x)
    steps = 1e-6 * np.eye(60)
    differences = by_lmoments3(distr.glo, x + steps) - by_lmoments3(distr.glo, x - steps)
    np.testing.assert_allclose(pulls, differences[:, -1] / 2e-6, atol=1e-6)


def test_a_study_the_bootstrap_and_the_command_line(tmp_path, always_light):
    study = gejax.simulate("gev", -0.1, 60, "lmoments", 8, progress=False)
    x = study.sample(-0.1, 60, 3)
    expected = distr.gev.lmom_fit(x)
    assert study.estimates()["shape"][3] == pytest.approx(expected["c"], abs=1e-6)
    low, high = gejax.bootstrap(gejax.fit(x, "gev", "lmoments"), 40, seed=0).interval("shape")
    assert low < expected["c"] < high
    np.savetxt(tmp_path / "x.csv", x)
    arguments = ["fit", str(tmp_path / "x.csv"), "--family", "gev", "--method", "lmoments", "--json", "--no-intervals"]
    assert json.loads(CliRunner().invoke(app, arguments).stdout)["scale"] == pytest.approx(expected["scale"], rel=1e-5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"censored": np.arange(9) > 6}, "cannot take censored data: use 'lpf' or 'mle'"),
        ({"shape_prior": "geophysical"}, "no likelihood for shape_prior to add to: use 'lpf', 'mle' or 'mps'"),
        ({"loc_rule": "conditional"}, "belongs to method 'lpf'"),
    ],
)
def test_what_it_cannot_take_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        gejax.fit(np.arange(9.0), "gev", "lmoments", **given)


@pytest.mark.parametrize("name", METHODS)
def test_the_help_names_every_method(name):
    assert all(f'"{name}"' in function.__doc__ for function in (gejax.fit, gejax.estimate, gejax.resample))
    assert all(name in CliRunner().invoke(app, [command, "--help"]).stdout for command in ("fit", "simulate"))
