"""The GEV and Pearson III, whose shapes take either sign."""

import jax
import numpy as np
import pytest
from scipy import stats

import gejax
from gejax import Status
from tests.field_oracles import assert_lpf
from tests.oracles import triple

LAWS = {"gev": stats.genextreme, "pearson3": stats.pearson3}
SMALL = np.array([1e-12, 1e-6, 1e-3, 0.1, 0.5])


def sample(family, shape, seed=0):
    return LAWS[family](shape, 50, 8).rvs(30, random_state=np.random.default_rng(seed))


def through_gamma(skewness):
    """SciPy's own `pearson3` takes its survival by subtraction for a negative skewness, and is normal near 0."""
    law, sign = stats.gamma(4 / skewness**2, -2 / abs(skewness), abs(skewness) / 2), np.sign(skewness)
    z = sign * np.r_[law.ppf(SMALL), law.isf(SMALL)]
    return z, law.logpdf(sign * z), *(law.cdf(sign * z), law.sf(sign * z))[:: int(sign)]


@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        ("gev", [-0.9, -0.2, -1e-4, -1e-9, 0, 1e-9, 1e-4, 0.2, 0.5]),
        ("pearson3", [-0.9, -0.3, -0.02, 0, 0.02, 0.3, 0.9]),
    ],
)
def test_both_tails_agree_with_scipy(x64, family, shapes):
    law = gejax.get_family(family)
    ours = jax.jit(lambda z, p, c: (law.logpdf(z, c), law.cdf(z, c), law.sf(z, c), law.quantile(p, c)))
    for shape in map(float, shapes):
        if family == "pearson3" and shape:
            z, *expected = through_gamma(shape)
        else:
            theirs = LAWS[family](shape) if family == "gev" else stats.norm
            z = np.r_[theirs.ppf(SMALL), theirs.isf(SMALL)]
            expected = theirs.logpdf(z), theirs.cdf(z), theirs.sf(z)
        *found, quantiles = ours(z, expected[1], shape)
        np.testing.assert_allclose(found, expected, rtol=1e-7, err_msg=f"shape {shape}")
        np.testing.assert_allclose(found[0], LAWS[family].logpdf(z, shape), rtol=1e-7)
        resolved = expected[2] > 1e-7
        np.testing.assert_allclose(np.array(quantiles)[resolved], z[resolved], rtol=1e-7, atol=1e-9)


def test_pearson3_is_smooth_where_its_expansion_takes_over(x64):
    law, z = gejax.get_family("pearson3"), np.linspace(-6, 6, 7)
    values = jax.jit(lambda c: (law.logpdf(z, c), law.logsf(z, c), law.logsf(-z, -c)))
    for edge in (-1e-3, 1e-3):
        np.testing.assert_allclose(values(edge * (1 - 1e-9)), values(edge * (1 + 1e-9)), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(("family", "shapes"), [("gev", [-0.3, 0, 0.3]), ("pearson3", [-1, 0.1, 1])])
def test_fits_maximise_the_integral_on_either_side(family, shapes):
    x = np.array([sample(family, shape, seed) for seed, shape in enumerate(shapes)])
    fit = gejax.fit(x, family)
    assert np.all(fit.status == Status.OK) and fit.shape[0] < 0 < fit.shape[2]
    for row in range(3):
        assert_lpf(LAWS[family], {"x": x[row]}, *triple(fit)[:, row], fit.loglik[row])
    np.testing.assert_allclose(fit.quantile(0.99), LAWS[family].ppf(0.99, fit.shape, fit.loc, fit.scale))
    np.testing.assert_allclose(
        [fit.mean(), fit.to_scipy().mean()], [LAWS[family].mean(fit.shape, fit.loc, fit.scale)] * 2
    )


def test_mirrored_data_give_the_mirrored_pearson3():
    x = sample("pearson3", 1)
    fit = gejax.fit([x, -x], "pearson3")
    np.testing.assert_allclose(triple(fit)[:, 1], triple(fit)[:, 0] * [-1, 1, -1], rtol=1e-9)


@pytest.mark.slow
def test_a_mirror_turns_suspensions_into_left_censoring():
    x = sample("pearson3", 1)
    lower, upper = np.minimum(x, 56), np.where(x > 56, np.inf, x)
    fit = gejax.fit([lower, -upper], "pearson3", upper=[upper, -lower])
    np.testing.assert_allclose(triple(fit)[:, 1], triple(fit)[:, 0] * [-1, 1, -1], rtol=1e-7)
    assert_lpf(stats.pearson3, {"x": lower, "upper": upper}, *triple(fit)[:, 0], fit.loglik[0])


def test_a_known_shape_of_0_is_the_normal_law():
    x = sample("pearson3", 0)
    fit = gejax.fit(x, "pearson3", shape=0)
    assert triple(fit) == pytest.approx([0, x.std(ddof=1), x.mean()], 1e-5)


def test_a_known_shape_of_either_sign_or_0():
    x, shapes = sample("gev", 0), [-0.2, 0, 4e-4, 0.2]
    fit = gejax.fit([x] * 4, "gev", shape=shapes)
    assert fit.shape.tolist() == shapes
    for row in range(4):
        assert_lpf(stats.genextreme, {"x": x}, *triple(fit)[:, row], fit.loglik[row], known_shape=True, tolerance=1e-4)


@pytest.mark.slow
def test_lpf_has_no_answer_if_every_unit_entered_late():
    """The likelihood then tends to a constant as the location falls, so its integral diverges."""
    x = sample("gev", 0.1)
    with pytest.warns(gejax.FitWarning, match="'mle'"):
        assert gejax.fit(x, "gev", entry=x - 5).status == gejax.Status.NOT_CONVERGED


@pytest.mark.parametrize(("family", "other"), [("gev", "frechet"), ("pearson3", "gamma")])
@pytest.mark.parametrize(
    "option",
    [{"loc": 0}, {"loc_min": 0}, {"loc_rule": "minimum"}, *({"method": m} for m in ("lspf", "mmle1", "mmle3"))],
)
def test_what_needs_a_threshold_is_refused_with_what_to_use(family, other, option):
    for function in (gejax.fit, gejax.estimate):
        with pytest.raises(ValueError, match=f"threshold.*use.*the {other} family"):
            function(sample(family, 0.1), family, **option)
