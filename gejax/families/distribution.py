"""A law's functions at any scale and location, from those of its standard form."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def floats(*values: ArrayLike) -> list[Array]:
    """The values as arrays of one floating type: JAX's default, unless they bring their own."""
    arrays = [jnp.asarray(value) for value in values]
    dtype = jnp.result_type(*arrays, float)
    return [array.astype(jnp.promote_types(dtype, jnp.float32)) for array in arrays]


class Distribution(ABC):
    """All arguments broadcast, and follow JAX's precision. A shape or scale that is not positive gives NaN."""

    name = "custom"
    _lowest = 0.0  # the lower end of the standard support

    @abstractmethod
    def standard_logpdf(self, z: Array, shape: Array) -> Array:
        """The log-density at scale 1 and location 0. It is called only inside the support."""

    @abstractmethod
    def standard_cdf(self, z: Array, shape: Array) -> Array:
        """The CDF at scale 1 and location 0. It is called only inside the support."""

    @abstractmethod
    def standard_quantile(self, p: Array, shape: Array) -> Array:
        """The inverse of `standard_cdf`, for 0 < p < 1."""

    def standard_log_tails(self, z: Array, shape: Array) -> tuple[Array, Array]:
        """The log CDF and the log survival. Override it to keep survival probabilities below 1e-16."""
        info = jnp.finfo(z.dtype)
        p = jnp.clip(self.standard_cdf(z, shape), info.tiny**0.4, 1 - info.epsneg)
        return jnp.log(p), jnp.log1p(-p)

    def logpdf(self, x: ArrayLike, shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> Array:
        """The log-density, which is -inf at and below `loc`."""
        standard = self._on_support(self.standard_logpdf, -jnp.inf, -jnp.inf, x, shape, scale, loc)
        return standard - jnp.log(jnp.asarray(scale, standard.dtype))

    def pdf(self, x: ArrayLike, shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> Array:
        return jnp.exp(self.logpdf(x, shape, scale, loc))

    def cdf(self, x: ArrayLike, shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> Array:
        return self._on_support(self.standard_cdf, 0, 1, x, shape, scale, loc)

    def logsf(self, x: ArrayLike, shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> Array:
        return self._on_support(lambda *a: self.standard_log_tails(*a)[1], 0, -jnp.inf, x, shape, scale, loc)

    def sf(self, x: ArrayLike, shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> Array:
        """The probability of surviving past x."""
        return jnp.exp(self.logsf(x, shape, scale, loc))

    def hazard(self, x: ArrayLike, shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> Array:
        """The density over the survival probability."""
        return self._on_support(self._standard_hazard, 0, jnp.nan, x, shape, scale, loc) / jnp.asarray(scale)

    def quantile(self, p: ArrayLike, shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0) -> Array:
        """The time by which a share p has failed; NaN for p outside [0, 1]."""
        p, shape, scale, loc = floats(p, shape, scale, loc)
        inside = (p > 0) & (p < 1)
        edge = jnp.where(p == 0, self._lowest, jnp.where(p == 1, jnp.inf, jnp.nan))
        z = self.standard_quantile(jnp.where(inside, p, 0.5), shape)
        return jnp.where((shape > 0) & (scale > 0), loc + scale * jnp.where(inside, z, edge), jnp.nan)

    def sample(
        self, key: Array, size: int | tuple[int, ...], shape: ArrayLike, scale: ArrayLike = 1.0, loc: ArrayLike = 0.0
    ) -> Array:
        """Random draws, by inversion, from a `jax.random` key."""
        dtype = floats(shape, scale, loc)[0].dtype
        size = (size,) if isinstance(size, int) else size
        return self.quantile(jax.random.uniform(key, size, dtype, jnp.finfo(dtype).epsneg), shape, scale, loc)

    def _standard_hazard(self, z: Array, shape: Array) -> Array:
        return jnp.exp(self.standard_logpdf(z, shape) - self.standard_log_tails(z, shape)[1])

    def _on_support(self, standard: Callable, below: float, above: float, *arguments: ArrayLike) -> Array:
        x, shape, scale, loc = floats(*arguments)
        z = (x - loc) / scale
        inside = (z > self._lowest) & (z < jnp.inf)
        value = standard(jnp.where(inside, z, 1), shape)
        value = jnp.where(inside, value, jnp.where(z > self._lowest, above, below))
        return jnp.where((shape > 0) & (scale > 0) & ~jnp.isnan(z), value, jnp.nan)

    # Equal laws share compiled kernels, also after pickling.
    def __eq__(self, other: object) -> bool:
        return self is other or (type(self) is type(other) and _same_attributes(vars(self), vars(other)))

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return f"<family {self.name}>"


def _same_attributes(a: dict, b: dict) -> bool:
    try:
        return bool(a == b)
    except ValueError:  # arrays
        return False
