"""The gamma family, g(z) = z^(k-1) e^-z / Γ(k)."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln, ndtri

from gejax.families.base import Family, LocalSum
from gejax.families.inversion import invert_cdf
from gejax.families.limits import Normal
from gejax.numerics.incomplete_gamma import gamma_log_tails, log_gamma_kernel
from gejax.numerics.jets import taylor
from gejax.numerics.special import log
from gejax.numerics.sums import log_product


class Gamma(Family):
    name = "gamma"
    limit_power = -0.5
    _limit = Normal()
    _lanes = 32
    _farthest = 17.0

    def standard_logpdf(self, z: Array, shape: Array) -> Array:
        return log_gamma_kernel(z, shape) - log(z)

    def standard_cdf(self, z: Array, shape: Array) -> Array:
        return jnp.exp(gamma_log_tails(z, shape)[0])

    def standard_log_tails(self, z: Array, shape: Array) -> tuple[Array, Array]:
        return gamma_log_tails(z, shape)

    def standard_quantile(self, p: Array, shape: Array) -> Array:
        return invert_cdf(self, p, shape)

    def _rough_quantile(self, p: Array, shape: Array) -> Array:
        """Wilson and Hilferty's cube, or the power law of the lower tail where that is larger."""
        cube = shape * (1 - 1 / (9 * shape) + ndtri(p) / (3 * jnp.sqrt(shape))) ** 3
        power = jnp.exp((log(p) + gammaln(shape + 1)) / shape)
        return jnp.maximum(cube, power * (1 + power / (shape + 1)))

    def _chart(self, shape: Array) -> tuple[Array, Array]:
        return jnp.sqrt(shape), jnp.sqrt(shape)

    def _guess(self, y: Array, mean: Callable[[Array], Array]) -> tuple[Array, Array]:
        shape = guess_gamma_shape(y, mean)
        return shape, mean(y) / shape

    def _local_sum(
        self, gaps: Array, mask: Array, u: Array, shape: Array, scale: Array, *, scale_varies: bool
    ) -> LocalSum:
        """The sample enters through its mean v̄ and Σ log((d + vᵢ) / (d + v̄)), where d = u scale.

        Each term is log(1 + c (vᵢ/v̄ - 1)), with c = v̄ / (d + v̄), so moving d only stretches the deviations.
        """
        n = mask.sum()
        average = (mask * gaps).sum() / n
        held, w = u * scale + average, jnp.where(mask * gaps > 0, gaps / average, 1)
        logs = log_product(u * scale / held, average / held, w, w - 1, jnp.zeros_like(w))

        def local(u: Array, shape: Array, scale: Array) -> Array:
            middle = u * scale + average
            spread = log(u * scale / middle) + taylor(logs, held / middle - 1)
            return n * self.standard_logpdf(middle / scale, shape) + (shape - 1) * spread

        return local


def guess_gamma_shape(y: Array, mean: Callable[[Array], Array]) -> Array:
    """A closed-form approximation to the two-parameter ML shape."""
    s = jnp.maximum(log(mean(y)) - mean(log(y)), 1e-12)
    return (3 - s + jnp.sqrt((s - 3) ** 2 + 24 * s)) / (12 * s)
