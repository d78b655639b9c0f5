"""A family's numeric attributes under `jit`, `grad` and `vmap`."""

import gc
import weakref
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import gejax

pytestmark = pytest.mark.usefixtures("x64", "quick_compiling")

X = stats.exponweib.rvs(2, 0.9, loc=5, scale=3, size=12, random_state=1)


@dataclass(frozen=True)
class ExponentiatedWeibull(gejax.Family):
    power: float

    def standard_logpdf(self, z, c):
        return jnp.log(self.power * c) + (c - 1) * jnp.log(z) - z**c + (self.power - 1) * jnp.log(-jnp.expm1(-(z**c)))

    def standard_cdf(self, z, c):
        return (-jnp.expm1(-(z**c))) ** self.power


class WithQuantile(ExponentiatedWeibull):
    def standard_quantile(self, p, c):
        return (-jnp.log1p(-(p ** (1 / self.power)))) ** (1 / c)


def slope(f, at, step=1e-4):
    return (f(at + step) - f(at - step)) / (2 * step)


def by_scipy(power):
    def likelihood(u):
        return stats.exponweib.pdf(X - X.min() + u, power, 0.9, scale=3).prod()

    return np.log(np.prod(np.arange(1.0, 13)) * integrate.quad(likelihood, 0, 20, epsabs=0, epsrel=1e-11)[0])


def test_lpf_loglik_has_a_gradient_in_an_attribute_and_keeps_no_tracer():
    tracers = []

    def loglik(power):
        tracers.append(weakref.ref(power))
        return gejax.lpf_loglik(X, 0.9, 3.0, WithQuantile(power))

    powers = np.array([1.5, 3.0])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(loglik)))(powers)
    np.testing.assert_allclose(values, [by_scipy(power) for power in powers], rtol=1e-8)
    np.testing.assert_allclose(slopes, [slope(by_scipy, power) for power in powers], rtol=1e-6)
    gc.collect()
    assert [tracer() for tracer in tracers] == [None]


@pytest.mark.slow
def test_an_estimate_has_derivatives_in_an_attribute_and_leaves_a_transformation():
    def fitted(power):
        return gejax.estimate(X, WithQuantile(power), loc=5.0)

    powers = np.array([2.0, 2.001, 1.999])
    found, changes = jax.jit(jax.vmap(lambda power: jax.jvp(fitted, (power,), (jnp.ones(()),))))(powers)
    for name in ("shape", "scale", "loglik"):
        values = np.asarray(getattr(found, name))
        assert float(getattr(changes, name)[0]) == pytest.approx((values[1] - values[2]) / 0.002, rel=1e-4)
    lives = stats.exponweib.ppf([[0.1], [0.9]], powers, found.shape, 5, found.scale).T
    np.testing.assert_allclose(found.quantile([0.1, 0.9]), lives, rtol=1e-10)


@pytest.mark.slow
def test_the_inverted_quantile_has_derivatives_in_an_attribute():
    def derivatives(family):
        return jax.jit(jax.hessian(lambda at: family(at[0]).quantile(0.3, at[1])))(jnp.array([2.0, 0.7]))

    np.testing.assert_allclose(derivatives(ExponentiatedWeibull), derivatives(WithQuantile), rtol=1e-9)


class Stretched(gejax.Family):
    """Its numbers lie deeper: in a dictionary, and in another family."""

    def __init__(self, base, stretch):
        self.base = base
        self.stretch = stretch
        self.parts = {"log": jnp.log(stretch) if isinstance(stretch, jax.Array) else 0.0}

    def standard_logpdf(self, z, c):
        return self.base.standard_logpdf(z / self.stretch, c) - self.parts["log"]

    def standard_cdf(self, z, c):
        return self.base.standard_cdf(z / self.stretch, c)

    def standard_quantile(self, p, c):
        return self.stretch * self.base.standard_quantile(p, c)


def test_nested_attributes():
    def loglik(power, stretch):
        return gejax.lpf_loglik(X, 0.9, 1.0, Stretched(WithQuantile(power), stretch), loc=5.0)

    def exact(power, stretch):
        return stats.exponweib.logpdf(X, power, 0.9, 5, stretch).sum()

    slopes = slope(lambda power: exact(power, 3), 2), slope(lambda stretch: exact(2, stretch), 3)
    np.testing.assert_allclose(jax.grad(loglik, (0, 1))(2.0, 3.0), slopes, rtol=1e-6)


def test_a_changed_attribute_finds_no_stale_program():
    family = Stretched(gejax.get_family("weibull"), 1.0)
    before = gejax.lpf_loglik(X, 1.0, 1.0, family, loc=5.0)
    family.stretch = 2.0
    assert gejax.lpf_loglik(X, 1.0, 1.0, family, loc=5.0) == pytest.approx(before / 2)


def test_what_cannot_be_traced_is_refused_with_the_way_round():
    with pytest.raises(TypeError, match=r"only gejax\.lpf_loglik and gejax\.estimate"):
        jax.grad(lambda power: gejax.posterior(X, WithQuantile(power)).estimate.shape)(2.0)

    def loglik(power):
        class Closed(WithQuantile):
            def standard_logpdf(self, z, c):
                return WithQuantile(power).standard_logpdf(z, c)

        return gejax.lpf_loglik(X, 0.9, 3.0, Closed(2.0))

    with pytest.raises(TypeError, match="keep it there as an attribute"):
        jax.grad(loglik)(2.0)
