"""The inverse Gaussian family with mean μ, g(z) = exp(-(z/μ - 1)² / 2z) / √(2π z³): SciPy's `invgauss`."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from gejax.families.base import Family
from gejax.families.inversion import invert_cdf
from gejax.families.limits import Normal
from gejax.numerics.special import LOG_SQRT_2PI, both_tails, log, mills_ratio


class InverseGaussian(Family):
    name = "invgauss"
    limit_power = 0.5
    _limit = Normal()
    _farthest = 1e4
    _far_limit = "Lévy"

    def standard_logpdf(self, z: Array, shape: Array) -> Array:
        return -0.5 * (z / shape - 1) ** 2 / z - 1.5 * log(z) - LOG_SQRT_2PI

    def standard_cdf(self, z: Array, shape: Array) -> Array:
        return jnp.exp(self.standard_log_tails(z, shape)[0])

    def standard_log_tails(self, z: Array, shape: Array) -> tuple[Array, Array]:
        """G = Φ(a) + e^(2/μ) Φ(-b), and the second term is φ(a) times Mills' ratio at b, which cannot overflow."""
        a, b = (z / shape - 1) / jnp.sqrt(z), (z / shape + 1) / jnp.sqrt(z)
        sign = jnp.where(a < 0, -1, 1)
        ratio = mills_ratio(sign * a) - sign * mills_ratio(b)
        return both_tails(log(ratio) - 0.5 * a * a - LOG_SQRT_2PI, a < 0)

    def standard_quantile(self, p: Array, shape: Array) -> Array:
        return invert_cdf(self, p, shape)

    def _rough_quantile(self, p: Array, shape: Array) -> Array:
        """Solve Φ(a) = p, with p lowered for the second term, which comes to equal the first as μ grows."""
        a = ndtri(p / (1 + shape / (shape + 2)))
        return shape * jnp.exp(2 * jnp.arcsinh(a * jnp.sqrt(shape) / 2))

    def _chart(self, shape: Array) -> tuple[Array, Array]:
        bounded = shape / (1 + shape)  # for large μ the body of the law no longer depends on μ
        return bounded**-0.5, bounded**1.5

    def _guess(self, y: Array, mean: Callable[[Array], Array]) -> tuple[Array, Array]:
        shape = jnp.maximum(mean(y) * mean(1 / y) - 1, 1e-12)
        return shape, mean(y) / shape

    def _log_prior(self, shape: Array) -> Array:
        """The likelihood levels off as μ grows, at the Lévy law, so the prior must fall at that end too."""
        return -0.25 * jnp.log1p(jnp.sqrt(shape)) - 0.5 * jnp.log1p(shape / 10)
