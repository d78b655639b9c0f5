"""A prior π on the shape. Every method then maximises its own criterion plus log π(shape)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from gejax.estimators.search import Penalty
from gejax.families import Family, traits
from gejax.families.formulas import evaluate_formula
from gejax.families.signed import Side
from gejax.likelihood import chart
from gejax.numerics.arrays import Elementwise, Scalar
from gejax.numerics.special import LOG_SQRT_2PI

GivenPrior: TypeAlias = str | tuple[float, float] | Callable[[Elementwise], Elementwise]

GEOPHYSICAL = "geophysical"
"""The prior of Martins and Stedinger (2000) for the GEV: shape + 1/2 is Beta(6, 9), so the mean shape is -0.1."""
GEOPHYSICAL_SUPPORT = (-0.5, 0.5)
_BETA = (6, 9)
_LOG_BETA_FUNCTION = math.lgamma(_BETA[0]) + math.lgamma(_BETA[1]) - math.lgamma(sum(_BETA))
_MARGIN = 1e-6  # The search keeps this far inside the support, at whose ends the log-density may be infinite.


@dataclass(frozen=True)
class ShapePrior:
    given: GivenPrior
    """As the user gave it: "geophysical", the mean and standard deviation of a normal law, or a log-density."""
    support: tuple[float, float] = (-math.inf, math.inf)
    factor: float | None = None
    """On one side of a signed family, the signed shape over that side's τ."""

    def log_density(self, shape: Elementwise) -> Elementwise:
        if isinstance(self.given, str):
            return (_BETA[0] - 1) * jnp.log(0.5 + shape) + (_BETA[1] - 1) * jnp.log(0.5 - shape) - _LOG_BETA_FUNCTION
        if isinstance(self.given, tuple):
            mean, deviation = self.given
            return -0.5 * ((shape - mean) / deviation) ** 2 - math.log(deviation) - LOG_SQRT_2PI
        function = self.given

        def at(one: Scalar) -> Scalar:
            return jnp.asarray(evaluate_formula(lambda: function(one), "shape_prior"), one.dtype).reshape(())

        return jnp.vectorize(at)(shape)

    def on_side(self, side: Side) -> "ShapePrior":
        return replace(self, factor=side.factor)

    def at_tau(self, family: Family, tau: Elementwise) -> Elementwise:
        """The log-density of the shape that has this τ."""
        return self.log_density(chart.tau_shape(family, tau) if self.factor is None else self.factor * tau)

    def tau_range(self, family: Family) -> tuple[float, float]:
        """The support in τ. It starts below 0 if it goes on beyond the limit, and is empty if it ends there."""
        with np.errstate(divide="ignore"):
            ends = (
                np.exp(self._log_support(family) * traits(family).power)
                if self.factor is None
                else np.divide(self.support, self.factor)
            )
        low, high = sorted(ends.tolist())
        return (low + _MARGIN if low > 0 or self.factor is not None else -1.0), high - _MARGIN

    def _log_support(self, family: Family) -> NDArray:
        """The support in the log of the chart's positive shape."""
        with np.errstate(divide="ignore"):
            return np.arcsinh(self.support) if traits(family).is_signed else np.log(np.maximum(self.support, 0.0))

    def in_chart(self, family: Family) -> Penalty:
        """For a search in the chart's t. An end below 0 lies that far beyond the limit."""
        low, high = (math.copysign(math.log1p(abs(tau)), tau) for tau in self.tau_range(family))
        return Penalty(lambda t: self.at_tau(family, chart.to_tau(t)), (low, high))

    def at_known_location(self, family: Family) -> Penalty:
        """For a search in b = asinh(log shape)."""
        low, high = np.arcsinh(self._log_support(family) + np.array([_MARGIN, -_MARGIN])).tolist()
        return Penalty(lambda b: self.log_density(chart.known_location_shape(family, b)), (low, high))
