"""The Weibull family, G(z) = 1 - exp(-z^k): SciPy's `weibull_min`."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from gejax.families.base import Family, LocalSum, log_moments
from gejax.families.limits import SmallestExtremeValue, exponential_log_tails
from gejax.numerics.jets import taylor
from gejax.numerics.special import log, log1p
from gejax.numerics.sums import sum_terms


class Weibull(Family):
    name = "weibull"
    _limit = SmallestExtremeValue()
    _lanes = 8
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
        """The shape from the spread of log y, improved by a Newton step on the likelihood equation."""
        centre, spread = log_moments(y, mean)
        shape, logs = 1.2825 / spread, log(y) - centre
        top = jnp.max(logs)
        powers = jnp.exp(shape * (logs - top))
        mass = mean(powers)
        first, second = mean(powers * logs) / mass, mean(powers * logs * logs) / mass
        step = jnp.clip((1 / shape - first) / (second - first**2 + shape**-2), -shape / 2, shape / 2)
        return shape + step, jnp.exp(centre + (log(mass) + shape * top + step * first) / (shape + step))

    def _expected_minimum(self, shape: Array, n: Array) -> Array:
        return jnp.exp(gammaln(1 + 1 / shape) - jnp.log(n) / shape)

    def _local_sum(
        self, gaps: Array, mask: Array, u: Array, shape: Array, scale: Array, *, scale_varies: bool
    ) -> LocalSum:
        """The sample enters through nine sums of l = log z, q = 1/z and p = z^k.

        Moving d = u scale adds the same step to every z, and moving the scale divides them all alike.
        """
        n, u0, k, scale0 = mask.sum(), u, shape, scale

        def tabulate(gap: Array, keep: Array) -> tuple:
            log_z = log(u + gap)
            exponent = jnp.minimum(k * log_z, 0.4 * jnp.finfo(u.dtype).maxexp)
            return log_z, keep / (u + gap), jnp.exp(exponent), keep

        def combine(row: tuple) -> tuple:
            log_z, q, p, keep = row
            pl, pq = keep * p * log_z, p * q
            return (keep * log_z, q, -q * q), (keep * p, pl, pl * log_z), (pq, pq * log_z, pq * q)

        logs, powers, (pq, pql, pqq) = sum_terms(tabulate, gaps / scale, mask, combine)

        def local(u: Array, shape: Array, scale: Array) -> Array:
            step, shift = u * (scale / scale0) - u0, log(scale / scale0)
            moved = taylor((taylor(powers, shape - k), shape * pq + k * (shape - k) * pql, k * (k - 1) * pqq), step)
            return n * log(shape) + (shape - 1) * (taylor(logs, step) - n * shift) - moved * jnp.exp(-shape * shift)

        return local
