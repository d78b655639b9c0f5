"""The lognormal family, log Z ~ N(0, σ²): SciPy's `lognorm`."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from gejax.families.base import Family, LocalSum, log_moments
from gejax.families.limits import Normal
from gejax.numerics.jets import taylor
from gejax.numerics.special import LOG_SQRT_2PI, log, normal_log_tails
from gejax.numerics.sums import sum_terms


class Lognormal(Family):
    name = "lognormal"
    limit_power = 1.0
    _limit = Normal()
    _lanes = 8
    _farthest = 60.0

    def standard_logpdf(self, z: Array, shape: Array) -> Array:
        log_z = log(z)
        return -0.5 * (log_z / shape) ** 2 - log_z - log(shape) - LOG_SQRT_2PI

    def standard_cdf(self, z: Array, shape: Array) -> Array:
        return jnp.exp(self.standard_log_tails(z, shape)[0])

    def standard_log_tails(self, z: Array, shape: Array) -> tuple[Array, Array]:
        return normal_log_tails(log(z) / shape)

    def standard_quantile(self, p: Array, shape: Array) -> Array:
        return jnp.exp(shape * ndtri(p))

    def _chart(self, shape: Array) -> tuple[Array, Array]:
        return 1 / shape, shape

    def _guess(self, y: Array, mean: Callable[[Array], Array]) -> tuple[Array, Array]:
        centre, spread = log_moments(y, mean)
        return spread, jnp.exp(centre)

    def _local_sum(
        self, gaps: Array, mask: Array, u: Array, shape: Array, scale: Array, *, scale_varies: bool
    ) -> LocalSum:
        """The sample enters through Σ l and Σ l², where l = log z, and moving d = u scale adds to every z."""
        n, u0, scale0 = mask.sum(), u, scale

        def combine(row: tuple) -> tuple:
            log_z, q, keep = row
            return (keep * log_z, q, -q * q), (keep * log_z**2, 2 * log_z * q, 2 * (1 - log_z) * q * q)

        logs, squares = sum_terms(lambda gap, keep: (log(u + gap), keep / (u + gap), keep), gaps / scale, mask, combine)

        def local(u: Array, shape: Array, scale: Array) -> Array:
            step, shift = u * (scale / scale0) - u0, log(scale / scale0)
            first = taylor(logs, step)
            second = taylor(squares, step) - shift * (2 * first - n * shift)
            return -0.5 * second / shape**2 - (first - n * shift) - n * (log(shape) + LOG_SQRT_2PI)

        return local
