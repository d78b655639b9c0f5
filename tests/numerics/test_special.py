import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

from gejax.numerics import special
from gejax.numerics.incomplete_gamma import gamma_log_tails
from gejax.numerics.rewrite import with_fast_logs
from gejax.numerics.sums import log_product, sum_terms

pytestmark = pytest.mark.usefixtures("x64")

CASES = {
    "log": (mp.log, [1e-100, 0.3, 1 - 1e-12, 1.414, 1.415, 7.0, 1e100]),
    "log1p": (mp.log1p, [-0.999, -1e-9, 1e-30, 0.4, 1e9]),
    "log1mexp": (lambda x: mp.log(-mp.expm1(-x)), [1e-40, 1e-8, 0.69, 0.7, 5.0, 60.0]),
    "softplus": (lambda x: mp.log1p(mp.exp(x)), [-80.0, -1.0, 0.0, 3.0, 50.0]),
    "mills_ratio": (lambda x: mp.ncdf(-x) / mp.npdf(x), [0.0, 1.0, 7.9, 8.1, 2000.0]),
    "stirling_error": (
        lambda k: mp.loggamma(k) - (k - 0.5) * mp.log(k) + k - mp.log(2 * mp.pi) / 2,
        [0.01, 1.0, 9.9, 10.1, 1e6],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_value_and_slope_keep_their_relative_accuracy(name):
    exact, points = CASES[name]
    x = jnp.array(points)
    values, slopes = jax.jit(lambda x: jax.jvp(getattr(special, name), (x,), (jnp.ones_like(x),)))(x)
    with mp.workdps(150):
        np.testing.assert_allclose(values, [float(exact(mp.mpf(p))) for p in points], rtol=2e-12)
        np.testing.assert_allclose(
            slopes, [float(mp.diff(exact, p, h=mp.mpf("1e-120") * (p or 1))) for p in points], rtol=1e-10
        )


def test_rewriting_a_formulas_logs_keeps_its_values():
    def formula(x):
        return {"logs": jnp.log(x) + jnp.log(2.0), "nested": (jax.nn.softplus(x), jnp.log1p(x))}

    x = jnp.array([-2, -1, 0, 1e-300, 0.3, 7, 1.7e308, np.inf, np.nan])
    for found, exact in zip(*map(jax.tree.leaves, (jax.jit(with_fast_logs(formula))(x), formula(x))), strict=True):
        np.testing.assert_allclose(found, exact, rtol=1e-12)


def test_log_at_its_edges():
    np.testing.assert_array_equal(special.log(jnp.array([0, -1, np.inf, np.nan])), [-np.inf, np.nan, np.inf, np.nan])


def test_gamma_tails_where_the_library_underflows():
    x, k = np.array([(1e-30, 0.1), (2.4, 0.1), (2.6, 0.1), (900, 2), (3, 200), (195, 200), (1e4, 1e4), (5000, 200)]).T
    lower, upper = jax.jit(gamma_log_tails)(x, k)
    with mp.workdps(60):
        exact = [
            (mp.gammainc(b, 0, a, regularized=True), mp.gammainc(b, a, regularized=True))
            for a, b in zip(x, k, strict=True)
        ]
        logs = np.array([[float(mp.log(tail)) for tail in pair] for pair in exact])
    np.testing.assert_allclose(np.column_stack([lower, upper]), logs, rtol=1e-10, atol=1e-50)


def test_a_product_far_below_the_smallest_float():
    rng = np.random.default_rng(0)
    w, (dw, ddw), r = np.sort(rng.random(1003)) ** 8, rng.normal(size=(2, 1003)), np.array([1e-20, 1e-3, 0.9])
    total, first, second = log_product(jnp.array(r), jnp.array(1 - r), *map(jnp.array, (w, dw * w, ddw * w)))
    factors = r[:, None] + (1 - r)[:, None] * w
    share = (1 - r)[:, None] * w / factors
    assert total[0] < -5000
    np.testing.assert_allclose(total, np.log(factors).sum(1), rtol=1e-13)
    np.testing.assert_allclose(first, (share * dw).sum(1), rtol=1e-10)
    np.testing.assert_allclose(second, (share * ddw - (share * dw) ** 2).sum(1), rtol=1e-10)


@pytest.mark.parametrize("n", [3, 501, 1234])
def test_sums_in_blocks_count_each_term_once(n):
    gaps, weights = np.random.default_rng(0).random((2, n))
    u = np.array([0.5, 2.0])
    total = sum_terms(lambda gap, weight: weight * jnp.log(u + gap), jnp.array(gaps), jnp.array(weights))
    np.testing.assert_allclose(total, weights @ np.log(u + gaps[:, None]), rtol=1e-12)
