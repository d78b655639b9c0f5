import jax.numpy as jnp
from jax import Array, nn

import gejax


class LogLogistic(gejax.Family):
    """G(z) = 1 / (1 + z^-shape): SciPy's `fisk`."""

    name = "log-logistic"

    def standard_logpdf(self, z: Array, shape: Array) -> Array:
        w = shape * jnp.log(z)
        return jnp.log(shape) - jnp.log(z) + w - 2 * nn.softplus(w)

    def standard_cdf(self, z: Array, shape: Array) -> Array:
        return nn.sigmoid(shape * jnp.log(z))

    def standard_quantile(self, p: Array, shape: Array) -> Array:
        return (p / (1 - p)) ** (1 / shape)
