"""The laws that families tend to when their shape runs away. They ignore their `shape` argument."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from gejax.families.distribution import Distribution
from gejax.numerics.special import LOG_SQRT_2PI, log, log1mexp, log1p, normal_log_tails


def exponential_log_tails(log_exposure: Array) -> tuple[Array, Array]:
    """log(1 - e^-E) and -E from log E, even where E underflows."""
    exposure = jnp.exp(log_exposure)
    tiny = log_exposure < -18
    return jnp.where(tiny, log_exposure - exposure / 2, log1mexp(jnp.where(tiny, 1, exposure))), -exposure


class Gumbel(Distribution):
    name = "Gumbel"
    _lowest = -jnp.inf

    def standard_logpdf(self, z: Array, shape: Array) -> Array:
        return -z - jnp.exp(-z)

    def standard_cdf(self, z: Array, shape: Array) -> Array:
        return jnp.exp(-jnp.exp(-z))

    def standard_log_tails(self, z: Array, shape: Array) -> tuple[Array, Array]:
        return exponential_log_tails(-z)[::-1]

    def standard_quantile(self, p: Array, shape: Array) -> Array:
        return -log(-log(p))


class SmallestExtremeValue(Distribution):
    name = "smallest extreme value"
    _lowest = -jnp.inf

    def standard_logpdf(self, z: Array, shape: Array) -> Array:
        return z - jnp.exp(z)

    def standard_cdf(self, z: Array, shape: Array) -> Array:
        return -jnp.expm1(-jnp.exp(z))

    def standard_log_tails(self, z: Array, shape: Array) -> tuple[Array, Array]:
        return exponential_log_tails(z)

    def standard_quantile(self, p: Array, shape: Array) -> Array:
        return log(-log1p(-p))

    def _standard_hazard(self, z: Array, shape: Array) -> Array:
        return jnp.exp(z)


class Normal(Distribution):
    name = "normal"
    _lowest = -jnp.inf

    def standard_logpdf(self, z: Array, shape: Array) -> Array:
        return -0.5 * z * z - LOG_SQRT_2PI

    def standard_cdf(self, z: Array, shape: Array) -> Array:
        return jnp.exp(normal_log_tails(z)[0])

    def standard_log_tails(self, z: Array, shape: Array) -> tuple[Array, Array]:
        return normal_log_tails(z)

    def standard_quantile(self, p: Array, shape: Array) -> Array:
        return ndtri(p)
