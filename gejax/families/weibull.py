"""The Weibull family, G(z) = 1 - exp(-z^k): SciPy's `weibull_min`."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from gejax.families.base import Family, LocalSum, log_moments
from gejax.families.gamma import log_distances
from gejax.families.limits import SmallestExtremeValue, exponential_log_tails
from gejax.numerics.special import log, log1p


class Weibull(Family):
    name = "weibull"
    _limit = SmallestExtremeValue()
    _farthest = 100.0

    def standard_logpdf(self, z: Array, shape: Array) -> Array:
        log_z = log(z)
        return log(shape) + (shape - 1) * log_z - jnp.exp(shape * log_z)

    def standard_cdf(self, z: Array, shape: Array) -> Array:
        return -jnp.expm1(-jnp.exp(shape * log(z)))

    def standard_log_tails(self, z: Array, shape: Array) -> tuple[Array, Array]:
        return exponential_log_tails(shape * log(z))

    def standard_quantile(self, p: Array, shape: Array) -> Array:
        return jnp.exp(log(-log1p(-p)) / shape)

    def _standard_hazard(self, z: Array, shape: Array) -> Array:
        return shape * jnp.exp((shape - 1) * log(z))

    def _chart(self, shape: Array) -> tuple[Array, Array]:
        return shape, 1 / shape

    def _guess(self, y: Array, mean: Callable[[Array], Array]) -> tuple[Array, Array]:
        _, spread = log_moments(y, mean)
        shape, top = 1.2825 / spread, jnp.max(y)
        return shape, top * mean(jnp.exp(shape * log(y / top))) ** (1 / shape)  # the ML scale at that shape

    def _expected_minimum(self, shape: Array, n: Array) -> Array:
        return jnp.exp(gammaln(1 + 1 / shape) - jnp.log(n) / shape)

    def _local_sum(self, gaps: Array, mask: Array, u: Array, scale: Array, *, scale_varies: bool) -> LocalSum:
        """Σ log z is a product. Σ z^k is no function of a few statistics, so JAX differentiates it."""
        n, logs = mask.sum(), log_distances(gaps, mask, u * scale)

        def local(u: Array, shape: Array, scale: Array) -> Array:
            powers = jnp.sum(mask * jnp.exp(shape * log(u[..., None] + gaps / scale)), axis=-1)
            return n * log(shape) + (shape - 1) * (logs(u * scale) - n * log(scale)) - powers

        return local
