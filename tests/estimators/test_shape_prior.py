"""A prior on the shape, against SciPy's optimiser and a posterior on a grid."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats

import gejax
from gejax import Status

pytestmark = pytest.mark.usefixtures("light")

FLOODS = stats.genextreme.rvs(-0.3, size=30, random_state=0)
LIVES = stats.weibull_min.rvs(2, size=30, random_state=0)


def geophysical(shape):
    return stats.beta.logpdf(shape + 0.5, 6, 9)


def bounded_above(shape):
    return jnp.where((shape >= 0) & (shape <= 0.3), 0.0, -jnp.inf)


def wearing_out(shape):
    return jnp.where((shape >= 1.5) & (shape <= 3), 0.0, -jnp.inf)


def maximum(criterion, start):
    found = optimize.minimize(lambda p: -criterion(*p), start, method="Nelder-Mead", tol=1e-7)
    return found.x, -found.fun


def test_lpf_maximises_the_integrated_likelihood_times_the_prior():
    locations = np.linspace(-2, 2, 401)

    def logliks(shape, scale):
        return stats.genextreme.logpdf(FLOODS[:, None], shape, locations, scale).sum(axis=0)

    best, _ = maximum(lambda *p: special.logsumexp(logliks(*p)) + geophysical(p[0]), [-0.1, 1])
    fit = gejax.fit(FLOODS, "gev", shape_prior="geophysical")
    assert (fit.shape, fit.scale, fit.loc) == pytest.approx(
        (*best, special.softmax(logliks(*best)) @ locations), rel=1e-4
    )


def test_a_normal_prior_is_added_to_the_likelihood_at_a_known_location():
    def criterion(shape, scale):
        return stats.weibull_min.logpdf(LIVES, shape, 0, scale).sum() + stats.norm.logpdf(shape, 3, 0.4)

    best, height = maximum(criterion, [2, 1])
    fit = gejax.fit(LIVES, "weibull", loc=0, shape_prior=(3, 0.4))
    assert (fit.shape, fit.scale, fit.loglik) == pytest.approx((*best, height), rel=1e-6)


@pytest.mark.slow
def test_the_intervals_are_those_of_the_posterior_under_that_prior():
    axes = np.linspace(-0.495, 0.495, 100), np.exp(np.linspace(-0.7, 1, 50)), np.linspace(-1, 1.5, 50)
    shape, scale, loc = np.meshgrid(*axes, indexing="ij")
    density = geophysical(shape) + sum(stats.genextreme.logpdf(x, shape, loc, scale) for x in FLOODS)
    weights, levels = special.softmax(density), stats.genextreme.ppf(0.99, shape, loc, scale)
    fit = gejax.fit(FLOODS, "gev", shape_prior="geophysical")
    shares = [weights[levels < end].sum() for end in fit.quantile_interval(0.99)]
    shares += list(np.interp(fit.interval("shape"), axes[0] + 0.005, weights.sum(axis=(1, 2)).cumsum()))
    assert shares == pytest.approx([0.025, 0.975] * 2, abs=0.003)


def test_data_far_outside_a_prior_on_one_side_of_0_get_its_edges():
    x = np.stack([stats.genextreme.rvs(shape, size=30, random_state=0) for shape in (-1, 0.9)])
    fit = gejax.fit(x, "gev", "mle", shape_prior=bounded_above)
    assert fit.status.tolist() == [Status.OK] * 2
    assert fit.shape == pytest.approx([0, 0.3], abs=1e-5)
    assert (fit.loc[0], fit.scale[0]) == pytest.approx(stats.gumbel_r.fit(x[0]), rel=1e-3)


def test_a_prior_that_rules_out_the_pole_leaves_the_likelihood_a_maximum():
    x = stats.weibull_min.rvs(0.5, size=500, random_state=0)
    best, _ = maximum(lambda scale, loc: stats.weibull_min.logpdf(x, 1.5, loc, scale).sum(), [3, -1])
    fit = gejax.fit(x, "weibull", "mle", shape_prior=wearing_out)
    assert (fit.shape, fit.scale, fit.loc) == pytest.approx((1.5, *best), rel=1e-4)


def test_the_bootstrap_refits_under_the_prior():
    boot = gejax.bootstrap(gejax.fit(LIVES, "weibull", loc=0, shape_prior=(3, 0.4)), 100)
    plain = gejax.bootstrap(gejax.fit(LIVES, "weibull", loc=0), 100)
    (low, high), (plain_low, plain_high) = boot.interval("shape"), plain.interval("shape")
    assert 2 < low < high < 3.5 and high - low < 0.7 * (plain_high - plain_low)


@pytest.mark.usefixtures("x64")
@pytest.mark.slow
def test_traced_resamples_stay_within_the_prior():
    shapes = gejax.resample(0, LIVES, "weibull", n_resamples=100, loc=0.0, shape_prior=wearing_out).estimates.shape
    assert 1.5 <= shapes.min() < shapes.max() == pytest.approx(3, abs=1e-4)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    "options",
    [
        {"family": "weibull", "loc": 0.0, "shape_prior": (3, 0.4)},
        {"family": "gev", "method": "mle", "shape_prior": bounded_above},
    ],
)
@pytest.mark.slow
def test_the_derivative_is_that_of_refits(options):
    direction = np.cos(np.arange(30))
    slopes = jax.jit(jax.grad(lambda x: gejax.estimate(x, **options).quantile(0.9)))(LIVES)
    down, up = (gejax.fit(LIVES + step * direction, **options).quantile(0.9) for step in (-1e-4, 1e-4))
    assert slopes @ direction == pytest.approx((up - down) / 2e-4, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape_prior": "flat"}, "unknown shape_prior 'flat'"),
        ({"shape_prior": "geophysical"}, "for the shape of the gev family, not weibull"),
        ({"shape_prior": 2.0}, "must be 'geophysical', the"),
        ({"shape_prior": stats.norm(2, 1)}, "must be 'geophysical', the"),
        ({"shape_prior": (2, 0)}, "a positive sd"),
        ({"shape_prior": (np.nan, 1)}, "a finite mean"),
        ({"shape_prior": stats.norm(2, 1).logpdf}, "in jax.numpy"),
        ({"shape_prior": lambda shape: jnp.stack([shape, shape])}, "one log-density"),
        ({"shape_prior": lambda shape: jnp.log(-shape)}, "finite on one interval"),
        ({"shape_prior": lambda shape: jnp.log(jnp.sin(shape))}, "finite on one interval"),
        ({"shape_prior": (2, 1), "shape": 2}, "not both"),
    ],
)
def test_a_prior_without_meaning_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gejax.fit(LIVES, "weibull", **options)
