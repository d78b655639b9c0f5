"""The generalized exponential, G(z) = (1 - e^-z)^β: SciPy's `exponweib(β, 1)`."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from gejax.families.base import Family, LocalSum
from gejax.families.gamma import guess_gamma_shape
from gejax.families.limits import Gumbel, exponential_log_tails
from gejax.numerics.jets import taylor
from gejax.numerics.special import log, log1mexp, log1p
from gejax.numerics.sums import log_product


class GeneralizedExponential(Family):
    name = "ge"
    _limit = Gumbel()
    _lanes = 32
    _holds_nodes = True

    def standard_logpdf(self, z: Array, shape: Array) -> Array:
        return log(shape) - z + (shape - 1) * log1mexp(z)

    def standard_cdf(self, z: Array, shape: Array) -> Array:
        return jnp.exp(shape * log1mexp(z))

    def standard_log_tails(self, z: Array, shape: Array) -> tuple[Array, Array]:
        far = z > 36
        log_minus_log = jnp.where(far, -z, log(-log1mexp(jnp.where(far, 1, z))))
        return shape * log1mexp(z), exponential_log_tails(log(shape) + log_minus_log)[0]

    def standard_quantile(self, p: Array, shape: Array) -> Array:
        return -log1mexp(-log(p) / shape)

    def _chart(self, shape: Array) -> tuple[Array, Array]:
        return log(shape), jnp.ones_like(shape)

    def _guess(self, y: Array, mean: Callable[[Array], Array]) -> tuple[Array, Array]:
        k = guess_gamma_shape(y, mean)  # the GE is close to a gamma, and a Gumbel far from its location
        shape = k * jnp.exp(jnp.minimum(1.28 * k * k / (k + 5) ** 1.5 * k / (k + 1.5), 60))
        return shape, mean(y) / (log1p(shape) + 0.577 * shape / (shape + 0.88))  # ≈ ψ(β + 1) - ψ(1)

    def _local_sum(
        self, gaps: Array, mask: Array, u: Array, shape: Array, scale: Array, *, scale_varies: bool
    ) -> LocalSum:
        """1 - e^-(u+z) = (1 - e^-u) + e^-u w, with w = 1 - e^-z: a sum that cancels nothing."""
        n, total, z = mask.sum(), (mask * gaps).sum(), gaps / scale
        w = jnp.where(mask * gaps > 0, -jnp.expm1(-z), 1)
        slope = z * (w - 1)  # dw / d log(scale)
        first = -jnp.expm1(-u)
        logs = log_product(first, jnp.exp(-u), w, *((slope, slope * (z - 1)) if scale_varies else ()))
        rest, centre = log(first), log(scale)

        def local(u: Array, shape: Array, scale: Array) -> Array:
            log_cdfs = rest + taylor(logs, log(scale) - centre)
            return n * (log(shape) - u) - total / scale + (shape - 1) * log_cdfs

        return local
