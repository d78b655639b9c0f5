"""One table of tests that every family passes."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

import gejax
from gejax.families import BUILT_IN
from tests.oracles import LAWS, draw, integrated, lpf_miss, triple

SHAPES = {
    "ge": (0.1, 1.5, 40),
    "weibull": (0.1, 1.5, 12),
    "gamma": (0.1, 1.5, 300),
    "lognormal": (0.05, 0.7, 3),
    "invgauss": (0.02, 0.8, 30),
    "loglogistic": (0.5, 2.5, 30),
    "frechet": (0.5, 2.5, 30),
    "fatiguelife": (0.05, 0.7, 5),
}
SIGNED_SHAPES = {"gev": (-0.4, 0.0, 0.3), "pearson3": (-0.5, 0.0, 0.6), "genpareto": (-0.4, 0.0, 0.3)}
LIMITS = {"ge": stats.gumbel_r, "weibull": stats.gumbel_l, "loglogistic": stats.logistic, "frechet": stats.gumbel_r}
LIMITS |= dict.fromkeys(("gamma", "lognormal", "invgauss", "fatiguelife"), stats.norm)
each_family = pytest.mark.parametrize("name", SHAPES)


def test_the_table_has_every_family():
    assert SHAPES.keys() | SIGNED_SHAPES.keys() == BUILT_IN.keys()


@pytest.mark.parametrize("name", ["loglogistic", "frechet", "fatiguelife", "gev", "pearson3", "genpareto"])
@pytest.mark.slow
def test_the_checker_finds_no_fault(name):
    assert gejax.check_family(name, samples=0) == []


@pytest.mark.parametrize("name", BUILT_IN)
def test_functions_match_scipy_into_both_tails(name, x64):
    family, shapes = gejax.get_family(name), np.array((SHAPES | SIGNED_SHAPES)[name])[:, None]
    law, p = LAWS[name](shapes, 0, 2.5), np.array([1e-14, 1e-6, 0.01, 0.5, 0.99, 1 - 1e-6])

    @jax.jit
    def evaluate(p, shapes):
        x = family.quantile(p, shapes, 2.5)
        beyond = x[:, -1] + 2 * (x[:, -1] - x[:, -2])
        if name in SIGNED_SHAPES:  # the support may end before that
            beyond = jnp.minimum(beyond, family.quantile(1 - 1e-9, shapes[:, 0], 2.5))
        x = jnp.column_stack([x, beyond])
        return x, {f: getattr(family, f)(x, shapes, 2.5) for f in ("logpdf", "pdf", "cdf", "sf", "logsf", "hazard")}

    x, found = jax.tree.map(np.asarray, evaluate(p, shapes))
    np.testing.assert_allclose(law.cdf(x[:, :4]), np.tile(p[:4], (3, 1)), rtol=1e-9)
    np.testing.assert_allclose(law.sf(x[:, 3:6]), np.tile(1 - p[3:], (3, 1)), rtol=1e-8)
    for function in ("logpdf", "pdf", "cdf"):
        np.testing.assert_allclose(found[function], getattr(law, function)(x), rtol=1e-8, err_msg=function)
    sf = np.where(law.cdf(x) < 0.5, 1 - law.cdf(x), law.sf(x))  # exponweib.sf is 1 for any x below 1e-16
    if name == "loglogistic":  # fisk.sf cancels in its tail, but the law is symmetric in log x
        sf = law.cdf(2.5**2 / x)
    np.testing.assert_allclose(found["sf"], sf, rtol=1e-8)
    np.testing.assert_allclose(found["logsf"][:, 2:], np.log(sf[:, 2:]), rtol=1e-8)
    np.testing.assert_allclose(found["hazard"], law.pdf(x) / sf, rtol=1e-8)


def test_ge_beyond_the_range_of_floats_and_of_its_support(x64):
    ge = gejax.get_family("ge")
    with mp.workdps(500):
        assert ge.logsf(900.0, 0.3) == pytest.approx(float(mp.log(1 - (1 - mp.exp(-900)) ** mp.mpf(0.3))), rel=1e-14)
    assert ge.hazard(900.0, 0.3, 2.0) == pytest.approx(0.5)
    np.testing.assert_array_equal(ge.cdf(np.array([1, 2, np.inf, np.nan]), 0.5, 1, 2), [0, 0, 1, np.nan])
    np.testing.assert_array_equal(ge.quantile(np.array([0, 1, 1.5]), 0.5, 1, 2), [2, np.inf, np.nan])
    assert np.isnan(ge.pdf(1.0, -1.0))


def test_sampling_follows_the_law(x64):
    x = gejax.get_family("ge").sample(jax.random.key(0), 5000, 0.4, 3.0, -1.0)
    assert stats.kstest(np.asarray(x), LAWS["ge"](0.4, -1, 3).cdf).pvalue > 0.01


@each_family
@pytest.mark.slow
def test_lpf_is_the_maximum_and_its_location_follows_either_rule(name):
    x = 7 + 3 * draw(name, SHAPES[name][1], 40, seed=1)
    fit, default = gejax.fit(x, name, loc_rule="minimum"), gejax.fit(x, name)
    assert fit.status is gejax.Status.OK
    assert lpf_miss(fit, x) < 1e-5
    assert abs(fit.loglik - integrated(name, x, fit.shape, fit.scale)[0]) <= fit.quadrature_error + 1e-8
    least = integrate.quad(lambda z: LAWS[name](fit.shape).sf(z) ** 40, 0, 10, points=[0.01, 0.1, 1])[0]
    assert fit.loc == pytest.approx(x.min() - fit.scale * least, abs=1e-7 * fit.scale)
    conditional = integrated(name, x, fit.shape, fit.scale)[1]
    np.testing.assert_allclose(triple(default)[:2], triple(fit)[:2], rtol=1e-7)
    assert default.loc == pytest.approx(fit.loc if name == "ge" else conditional, abs=1e-5 * fit.scale)


def fit_at_the_limit(name, **options):
    x = 20 - draw("gamma", 1.2, 40)  # more skewed than the smallest extreme value law
    with pytest.warns(gejax.FitWarning, match="SHAPE_LIMIT.*loc_min"):
        return x, gejax.fit(x, name, **options)


@each_family
def test_left_skewed_data_are_answered_by_the_limit_law(name):
    x, fit = fit_at_the_limit(name)
    assert fit.shape == (0 if name in ("lognormal", "invgauss", "fatiguelife") else np.inf)
    assert fit.loc == -np.inf

    law, u, scales = LIMITS[name], np.linspace(-12, 4, 1500), fit.limit.scale * np.exp([-0.002, 0, 0.002])
    ell = [np.logaddexp.reduce(law.logpdf(u[:, None] + (x - x.min()) / s).sum(1)) - 39 * np.log(s) for s in scales]
    assert abs(0.001 * (ell[2] - ell[0]) / (ell[0] - 2 * ell[1] + ell[2])) < 1e-4
    p = np.array([0.01, 0.5, 0.99])
    np.testing.assert_allclose(fit.cdf(fit.quantile(p)), p, rtol=1e-10)
    mean = u @ special.softmax(law.logpdf(u[:, None] + (x - x.min()) / fit.limit.scale).sum(1))
    np.testing.assert_allclose(fit.quantile(p), x.min() + fit.limit.scale * (law.ppf(p) - mean), rtol=1e-6)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in ("ge", "weibull") else pytest.mark.slow) for name in SHAPES]
)
@pytest.mark.filterwarnings("ignore:the paper's rule places")
def test_the_papers_rule_places_the_limit_law_by_its_expected_minimum(name):
    (x, fit), (_, default) = fit_at_the_limit(name, loc_rule="minimum"), fit_at_the_limit(name)
    assert (fit.shape, fit.loc) == (default.shape, -np.inf)
    law, p = LIMITS[name], np.array([0.01, 0.5, 0.99])
    least = integrate.quad(lambda z: 40 * z * law.pdf(z) * law.sf(z) ** 39, -30, 5)[0]
    np.testing.assert_allclose(fit.quantile(p), x.min() + default.limit.scale * (law.ppf(p) - least), rtol=1e-6)
    np.testing.assert_allclose(fit.cdf(fit.quantile(p)), p, rtol=1e-10)


@each_family
@pytest.mark.filterwarnings("ignore::gejax.FitWarning")
def test_every_sample_across_the_range_has_an_answer_that_ignores_an_offset(name, light):
    x = np.stack([draw(name, shape, (60, 25)) for shape in SHAPES[name]])
    fit = gejax.fit(x, name)
    assert np.all(fit.status <= gejax.Status.SHAPE_LIMIT)
    assert np.isfinite(fit.quantile([0.01, 0.99])).all()
    far = gejax.fit(x[1] + 100 * x[1].std(), name)
    np.testing.assert_allclose(far.quantile(0.1) - 100 * x[1].std(), fit.quantile(0.1)[1], atol=1e-7)


def test_weibull_shape_a_tenth_with_scale_6000(light):
    x = 6000 * draw("weibull", 0.1, (200, 50))
    shape, scale, loc = triple(gejax.fit(x, "weibull"))
    assert np.median(shape) == pytest.approx(0.1, rel=0.05)
    assert 3000 < np.median(scale) < 12000
    assert np.all(loc < x.min(axis=1))


@pytest.mark.slow
def test_gamma_shape_a_tenth_with_a_thousand_values():
    x = draw("gamma", 0.1, 1000)
    shape, _, scale = stats.gamma.fit(x, floc=0)  # the location is then known to 30 digits
    np.testing.assert_allclose(triple(gejax.fit(x, "gamma")), [shape, scale, 0], rtol=0.01, atol=1e-20)


@pytest.mark.slow
def test_inverse_gaussian_with_a_hidden_heavy_tail_ends_at_the_levy_law():
    x = stats.levy.ppf((np.arange(40) + 0.5) / 44)
    x, censored = np.minimum(x, 3), x > 3
    x[censored] = 30
    with pytest.warns(gejax.FitWarning, match="Lévy"):
        fit = gejax.fit(x, "invgauss", censored=censored, loc=0)
    exact = stats.levy.fit(stats.CensoredData.right_censored(x, censored), floc=0)
    assert (fit.shape, fit.loc, fit.limit) == (np.inf, 0, None)
    np.testing.assert_allclose(fit.quantile([0.1, 0.5]), stats.levy.ppf([0.1, 0.5], *exact), rtol=1e-3)
