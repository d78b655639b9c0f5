"""Families whose support has an upper end, beside SciPy's laws and a quadrature of their own."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import gejax
from experiments.literature_families import PowerFunction
from tests.oracles import newton_step

FAMILIES = {"genpareto": ("genpareto", stats.genpareto, -0.3), "power": (PowerFunction(), stats.powerlaw, 2.5)}
each_family = pytest.mark.parametrize(("family", "law", "shape"), FAMILIES.values(), ids=FAMILIES)


def sample(law, shape, n=30, seed=3):
    return law.rvs(shape, loc=5, scale=10, size=n, random_state=seed)


@np.errstate(all="ignore")
def integrated(law, lower, upper, shape, scale):
    """log ∫ L d loc and the mean location, by tanh-sinh rules between all the places where an end meets a time."""
    standard, times = law(shape, 0, scale), np.concatenate([lower, upper])
    reach, times = min(standard.support()[1], 1e3 * scale), times[np.isfinite(times)]
    edges = np.unique(np.clip(np.concatenate([times, times - reach]), lower.max() - reach, upper.min()))
    edges = np.union1d(edges, np.maximum(upper.min() - np.ptp(times) * np.geomspace(1e-3, 10, 9), edges[0]))
    t = np.arange(-30, 31) * 0.11
    part = special.expit(np.pi * np.sinh(t))
    weights = np.diff(edges)[:, None] * 0.11 * np.pi * np.cosh(t) * part * (1 - part)
    loc = (edges[:-1, None] + np.diff(edges)[:, None] * part)[..., None]
    chance = np.log(standard.sf(lower - loc) - standard.sf(upper - loc))
    h = np.where(lower == upper, standard.logpdf(lower - loc), chance).sum(-1) + np.log(weights)
    h = np.where(np.isfinite(h), h, -np.inf)
    return special.logsumexp(h), np.sum(special.softmax(h) * loc[..., 0])


def observed(x, kind):
    if kind == "censored":
        stop = 5 + 40 * np.random.default_rng(0).uniform(size=len(x))
        return np.minimum(x, stop), np.where(x > stop, np.inf, x)
    if kind == "inspected":
        return np.floor(x), np.floor(x) + 1
    return x, x


@each_family
@pytest.mark.parametrize("kind", ["complete", "censored", "inspected"])
@pytest.mark.slow
def test_lpf_is_the_maximum_and_the_location_is_the_conditional_mean(family, law, shape, kind):
    lower, upper = observed(sample(law, shape), kind)
    fit = gejax.fit(lower, family) if kind == "complete" else gejax.fit(lower, family, upper=upper)
    assert fit.status is gejax.Status.OK

    def log_integral(point):
        return integrated(law, lower, upper, point[0], np.exp(point[1]))[0]

    assert newton_step(log_integral, np.array([fit.shape, np.log(fit.scale)]), step=2e-5) < 1e-5
    value, loc = integrated(law, lower, upper, fit.shape, fit.scale)
    assert abs(fit.loglik - value - special.gammaln(np.isfinite(upper).sum() + 1)) <= fit.quadrature_error + 1e-8
    assert fit.loc == pytest.approx(loc, abs=1e-5 * fit.scale)


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.4])
def test_peaks_over_a_known_threshold_get_scipys_maximum(shape):
    x = sample(stats.genpareto, shape, n=45)
    fit = gejax.fit(x, "genpareto", loc=5)

    def loglik(point):
        return stats.genpareto.logpdf(x, point[0], 5, np.exp(point[1])).sum()

    assert newton_step(loglik, np.array([fit.shape, np.log(fit.scale)]), step=2e-5) < 1e-5
    np.testing.assert_allclose([fit.shape, fit.scale], stats.genpareto.fit(x, floc=5)[::2], rtol=1e-3, atol=1e-3)


def test_a_maximum_on_the_least_scale_is_the_closed_form():
    x = sample(stats.powerlaw, 2.5)
    fit = gejax.fit(x, PowerFunction(), loc=5)
    scale = x.max() - 5
    np.testing.assert_allclose([fit.shape, fit.scale], [-1 / np.log((x - 5) / scale).mean(), scale], rtol=1e-6)


@pytest.mark.parametrize("kind", ["complete", "inspected"])
@pytest.mark.slow
def test_the_gradient_is_that_of_the_integral(kind, x64, quick_compiling):
    lower, upper = observed(sample(stats.genpareto, -0.3), kind)
    data = {} if kind == "complete" else {"upper": upper}
    point, moves = np.array([-0.35, 11.0]), 1e-5 * np.eye(2)
    found = jax.jit(jax.grad(lambda point: gejax.lpf_loglik(lower, *point, "genpareto", **data)))(point)
    heights = [[integrated(stats.genpareto, lower, upper, *(point + s * move))[0] for s in (-1, 1)] for move in moves]
    np.testing.assert_allclose(found, np.diff(heights)[:, 0] / 2e-5, rtol=1e-5)


@pytest.mark.slow
def test_rounded_values_are_intervals_and_lspf_is_refused():
    x = sample(stats.genpareto, -0.3)
    with pytest.raises(ValueError, match="no upper end"):
        gejax.fit(x, "genpareto", "lspf")
    rounded = gejax.fit(np.floor(x) + 0.5, "genpareto", resolution=1)
    inspected = gejax.fit(np.floor(x), "genpareto", upper=np.floor(x) + 1)
    np.testing.assert_allclose(rounded.quantile([0.1, 0.9]), inspected.quantile([0.1, 0.9]), rtol=1e-6)


def test_the_advice_on_a_heavy_tail_can_be_followed():
    x = np.append(sample(stats.genpareto, 0.1, n=15), 5 + np.geomspace(1e-4, 0.1, 15))
    with pytest.warns(gejax.FitWarning, match=r"very heavy.*shape_prior=\(0.1, 0.125\)"):
        wild = gejax.fit(x, "genpareto", loc=5)
    held = gejax.fit(x, "genpareto", loc=5, shape_prior=(0.1, 0.125))
    assert held.quantile(0.99) < 2 * x.max() < wild.quantile(0.99) / 10


class Kumaraswamy(gejax.Family):
    def __init__(self, b):
        self.b = b

    def standard_logpdf(self, z, a):
        return jnp.log(a * self.b) + (a - 1) * jnp.log(z) + (self.b - 1) * jnp.log1p(-(z**a))

    def standard_cdf(self, z, a):
        return 1 - (1 - z**a) ** self.b

    def standard_quantile(self, p, a):
        return (1 - (1 - p) ** (1 / self.b)) ** (1 / a)


@pytest.mark.slow
def test_the_end_is_found_while_a_second_shape_is_traced(x64, quick_compiling):
    x = sample(stats.powerlaw, 2.5)

    def oracle(b):  # With a first shape of 1, the Kumaraswamy is a beta law.
        return integrated(lambda a, loc, scale: stats.beta(a, b, loc, scale), x, x, 1.0, 11.0)[0]

    value, slope = jax.jit(jax.value_and_grad(lambda b: gejax.lpf_loglik(x, 1.0, 11.0, Kumaraswamy(b))))(1.5)
    assert value == pytest.approx(oracle(1.5) + special.gammaln(31), abs=1e-7)
    assert slope == pytest.approx((oracle(1.5001) - oracle(1.4999)) / 2e-4, rel=1e-6)


@pytest.mark.slow
def test_spacings_fit_a_sample_that_is_too_abrupt_for_the_likelihood():
    x = stats.genpareto.rvs(-1.3, 5, 10, size=100, random_state=1)
    with pytest.warns(gejax.FitWarning):
        assert gejax.fit(x, "genpareto", loc=5).status == gejax.Status.NO_MAXIMUM
    fit = gejax.fit(x, "genpareto", "mps", loc=5)
    assert [fit.shape, fit.scale] == pytest.approx([-1.3, 10], rel=0.05)
