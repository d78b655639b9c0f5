"""A NumPy array in a user's formula serves in both precisions, though JAX remembers it in the first that it meets."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import gejax
from gejax.estimators.shape_prior import ShapePrior
from gejax.numerics.importance import Size, Slices, weighted_lattice


def in_each_precision(f, x, order):
    """The values, from programs that are all kept, as a user's would be."""
    programs, found = [jax.jit(lambda x: f(x)) for _ in order], {}
    for x64, program in zip(order, programs, strict=True):
        with jax.enable_x64(x64):
            found[x64] = np.asarray(program(x))
    assert (found[False].dtype, found[True].dtype) == (np.float32, np.float64)
    return found


@pytest.fixture(params=[(False, True), (True, False)], ids=["float32 first", "float64 first"])
def order(request):
    return request.param


@pytest.mark.parametrize("kind", ["array", "no axes", "in a loop", "jitted, as the manual advises"])
def test_a_family(kind, order):
    weights, one = np.array([0.1, 0.9]), np.array(1.0)
    same = {
        "array": lambda k: (k[..., None] * weights).sum(-1),
        "no axes": lambda k: k * one,
        "in a loop": lambda k: jax.lax.fori_loop(0, 2, lambda _, k: (k[..., None] * weights).sum(-1), k),
        "jitted, as the manual advises": jax.jit(lambda k: (k[..., None] * jnp.asarray(weights, k.dtype)).sum(-1)),
    }[kind]

    class Weibull(gejax.Family):
        def standard_logpdf(self, z, k):
            return jnp.log(k) + (k - 1) * jnp.log(z) - z ** same(k)

        def standard_cdf(self, z, k):
            return -jnp.expm1(-(z ** same(k)))

    found = in_each_precision(lambda k: Weibull().standard_cdf(2 * k, k), np.array(1.5), order)
    assert found[True] == pytest.approx(stats.weibull_min.cdf(3, 1.5), rel=1e-14)
    assert found[False] == pytest.approx(found[True], rel=1e-6)


def test_data_that_an_earlier_program_holds_in_float32():
    x = np.array([0.1, 0.2])
    with jax.enable_x64(False):
        earlier = jax.jit(lambda rate: rate * x)
        earlier(1.0)
    with jax.enable_x64(True):
        np.testing.assert_allclose(gejax.get_family("ge").cdf(x, 1.0), stats.expon.cdf(x), rtol=1e-14)


def test_a_prior(order):
    means = np.array([0.1, 0.3])
    prior = ShapePrior(lambda shape: -jnp.sum((shape - means) ** 2))
    found = in_each_precision(prior.log_density, np.array(0.0), order)
    assert (found[True], found[False]) == (pytest.approx(-0.1, rel=1e-14), pytest.approx(-0.1, rel=1e-6))


def test_the_lattice_of_the_intervals(order):
    size = Size(rows=100 + order[0])  # Each order starts with a lattice that JAX has not met.

    def log_integral(s):
        zero, one = jnp.zeros_like(s), jnp.ones_like(s)
        slices = Slices(s, zero, zero, one, one, zero, zero)
        return weighted_lattice(lambda s, a, y: -(a[:, None] ** 2 + y**2) / 2, slices, zero, size).log_integral

    found = in_each_precision(log_integral, np.linspace(0, 1, size.slices), order)
    assert found[False] == pytest.approx(found[True], abs=1e-5)
