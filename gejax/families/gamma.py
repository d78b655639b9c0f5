"""The gamma family, g(z) = z^(k-1) e^-z / Γ(k)."""

import jax.numpy as jnp
from jax import lax

from gejax.families.family import Family, LocalSum, Mean, SumTerms
from gejax.families.inversion import invert_cdf, rough_normal_quantile
from gejax.families.limits import Normal
from gejax.numerics.arrays import Elementwise, Nodes, Scalar, Values
from gejax.numerics.incomplete_gamma import gamma_log_tails, log_gamma_kernel
from gejax.numerics.jets import Jet, quadratic
from gejax.numerics.products import log_product
from gejax.numerics.special import LogTails, log


class Gamma(Family):
    name = "gamma"
    limit_power = -0.5
    limit_law = Normal()
    farthest_tau = 17.0  # a shape of 1/300, as for the GE

    def standard_logpdf(self, z: Elementwise, shape: Elementwise) -> Elementwise:
        return log_gamma_kernel(z, shape) - log(z)

    def standard_cdf(self, z: Elementwise, shape: Elementwise) -> Elementwise:
        return jnp.exp(gamma_log_tails(z, shape)[0])

    def standard_log_tails(self, z: Elementwise, shape: Elementwise) -> LogTails:
        return gamma_log_tails(z, shape)

    def standard_quantile(self, p: Elementwise, shape: Elementwise) -> Elementwise:
        return invert_cdf(self, p, shape)

    def standard_mean(self, shape: Elementwise) -> Elementwise:
        return shape

    def standardisation(self, shape: Elementwise) -> tuple[Elementwise, Elementwise]:
        return jnp.sqrt(shape), jnp.sqrt(shape)

    def rough_quantile(self, p: Elementwise, shape: Elementwise) -> Elementwise:
        """Wilson and Hilferty's cube, or the power law of the lower tail where that is larger."""
        cube = shape * (1 - 1 / (9 * shape) + rough_normal_quantile(p) / (3 * jnp.sqrt(shape))) ** 3
        power = jnp.exp((jnp.log(p) + lax.lgamma(shape + 1)) / shape)
        return jnp.maximum(cube, power * (1 + power / (shape + 1)))

    def rough_fit(self, y: Values, mean: Mean) -> tuple[Scalar, Scalar]:
        shape = rough_gamma_shape(y, mean)
        return shape, mean(y) / shape

    def fast_sum(self, terms: SumTerms) -> LocalSum:
        """The sample enters through its mean v̄ and Σ log((d + vᵢ) / (d + v̄)), where d = u scale.

        Each term is log(1 + c (vᵢ/v̄ - 1)), with c = v̄ / (d + v̄), so moving d only stretches the deviations.
        """
        counts, later = terms.counts, terms.counts * terms.gaps > 0
        n, at_origin = counts.sum(), jnp.sum(jnp.where(later, 0, counts))
        average = (counts * terms.gaps).sum() / jnp.maximum(n, 1)
        held = terms.u * terms.scale + average

        def factor(at: tuple, column: tuple) -> Jet:
            (rest, c), (ratio,) = at, column
            return Jet(rest + c * ratio, (c * (ratio - 1),), ((jnp.zeros_like(c),),))

        ratios = jnp.where(later, terms.gaps / average, 1)
        shares = (terms.u * terms.scale / held, average / held)
        logs = log_product(factor, shares, (ratios,), counts if terms.tallied else None)

        def local(u: Nodes, shape: Scalar, scale: Scalar) -> Nodes:
            middle = u * scale + average
            spread = at_origin * log(u * scale / middle) + quadratic(logs, (held / middle - 1,))
            return n * self.standard_logpdf(middle / scale, shape) + (shape - 1) * spread

        return local


def rough_gamma_shape(y: Values, mean: Mean) -> Scalar:
    """The root of log k - ψ(k) = s, from the approximation 1/(2k) + 1/(12k² + 2k) to its left side."""
    s = jnp.maximum(jnp.log(mean(y)) - mean(jnp.log(y)), 1e-12)
    return (3 - s + jnp.sqrt((s - 3) ** 2 + 24 * s)) / (12 * s)
