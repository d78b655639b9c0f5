"""The family contract."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from gejax.families.distribution import Distribution
from gejax.numerics.special import log, softplus

LocalSum = Callable[[Array, Array, Array], Array]

# ∫ f(E) e^-E dE for E from e^-22 to 50, by the trapezoid rule in t, where log E = 1.5 + 2.5 sinh t.
_T, _DT = np.linspace(-2.95, 0.85, 40, retstep=True)
_EXPOSURES = np.exp(1.5 + 2.5 * np.sinh(_T))
_EXPOSURE_WEIGHTS = 2.5 * np.cosh(_T) * _DT * _EXPOSURES * np.exp(-_EXPOSURES)


class Family(Distribution):
    """A family with a positive shape whose support starts at its location.

    Subclass it, set `name`, and write `standard_logpdf`, `standard_cdf` and `standard_quantile` in `jax.numpy`.
    Every method then works by autodiff. `gejax.check_family` tests the three against each other.

    The private members below have defaults that follow from those three. Built-in families replace them with
    closed forms, which changes the speed and not the answer.
    """

    limit_power = -1.0
    """shape ** limit_power falls to 0 as the family nears its limit law: negative if the shape grows there."""

    _limit: Distribution | None = None  # the law of Z / width - offset in that limit, where it is known
    _farthest = 300.0  # the largest shape ** limit_power searched
    _far_limit: str | None = None  # the name of a law that it nears at that end, as a large shape grows
    _lanes = 2  # the LPF fits that a CPU does best to run side by side: more if each is light
    _holds_nodes = False  # whether `_local_sum` needs u held constant

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__.lower()

    def _chart(self, shape: Array) -> tuple[Array, Array]:
        """(offset, width) such that Z / width - offset settles as the shape nears its limit."""
        low, middle, high = (self.standard_quantile(jnp.full_like(shape, p), shape) for p in (1 / 3, 2 / 3, 0.8))
        spread = jnp.log(high / low)
        return 1 / spread, middle * spread

    def _typical(self, shape: Array) -> Array:
        """A value in the body of the standard law."""
        offset, width = self._chart(shape)
        return width * softplus(offset)

    def _rough_quantile(self, p: Array, shape: Array) -> Array:
        """A cheap approximation of `standard_quantile`, for first guesses."""
        return self.standard_quantile(p, shape)

    def _guess(self, y: Array, mean: Callable[[Array], Array]) -> tuple[Array, Array]:
        """A rough (shape, scale) for distances y from the location, which `mean` averages over.

        By default, the shape on a grid that best matches the spread of log y.
        """
        shapes = jnp.asarray(np.geomspace(0.03, 100, 60), y.dtype)
        grid = jnp.log(self._rough_quantile(jnp.linspace(0.02, 0.98, 25, dtype=y.dtype), shapes[:, None]))
        centre, spread = log_moments(y, mean)
        misfit = jnp.abs(jnp.log(grid.std(axis=1) / spread))
        best = jnp.argmin(jnp.where(jnp.isfinite(misfit), misfit, jnp.inf))
        return shapes[best], jnp.exp(centre - grid.mean(axis=1)[best])

    def _expected_minimum(self, shape: Array, n: Array) -> Array:
        return expected_minimum(self, shape, n)

    def _local_sum(
        self, gaps: Array, mask: Array, u: Array, shape: Array, scale: Array, *, scale_varies: bool
    ) -> LocalSum | None:
        """A fast (u, shape, scale) -> Σᵢ maskᵢ log g(u + gapsᵢ / scale; shape), or None if there is none.

        The sums over the sample are taken here, once, at the given u (K,), shape and scale. The function returned
        costs O(K), and agrees with the plain sum in its value and its first and second derivatives there.
        `mask` is 0 or 1, and exactly one of the unmasked gaps is 0.
        """
        return None

    def _log_prior(self, shape: Array) -> Array:
        """The log of this family's own factor in the prior behind the intervals (see `inference.posterior`)."""
        return jnp.zeros_like(shape)


def expected_minimum(law: Distribution, shape: Array, n: Array) -> Array:
    """m(β), the mean of the least of n standard draws: ∫ Q(1 - e^(-E/n)) e^-E dE."""
    p = -jnp.expm1(-jnp.asarray(_EXPOSURES, shape.dtype) / n)
    z = law.standard_quantile(jnp.minimum(p, 1 - jnp.finfo(p.dtype).eps), shape)
    return jnp.sum(z * jnp.asarray(_EXPOSURE_WEIGHTS, shape.dtype))


def log_moments(y: Array, mean: Callable[[Array], Array]) -> tuple[Array, Array]:
    """The mean and standard deviation of log y."""
    logs = log(y)
    centre = mean(logs)
    return centre, jnp.sqrt(mean((logs - centre) ** 2))
