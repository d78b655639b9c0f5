"""`Fit`, the result of `gejax.fit`."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from gejax.batch import map_rows
from gejax.data import Data
from gejax.estimators.result import Estimate, Parameters, evaluate_law, uses_limit_law
from gejax.families import Family
from gejax.inputs import as_numbers, as_parameter, as_probabilities, interval_tails
from gejax.routing import Plan
from gejax.status import Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LimitLaw(NamedTuple):
    """The law that answers at `SHAPE_LIMIT`. Its scale and location are NaN for samples of any other status."""

    name: str
    scale: Any
    loc: Any


@dataclass(frozen=True)
class _LawFunction:
    family: Family
    function: str

    def __call__(self, law: Parameters, status: Any, at: Any) -> Any:
        return evaluate_law(self.family, self.function, law, status, at)


def law_values(family: Family, function: str, law: Parameters, status: NDArray, at: NDArray) -> NDArray:
    """A `Distribution` function of each row's fitted law, at that row's points: (rows, m) in, (rows, m) out."""
    return map_rows(_LawFunction(family, function), law, status, at, lanes=256)[:, : at.shape[1]]


class Fit:
    """A fitted law, or a batch of them. Values are NumPy scalars for one sample and arrays for a batch.

    Methods return the batch's axes first, then those of their argument. A sample without an answer gives NaN.
    """

    def __init__(self, data: Data, plan: Plan, estimate: Estimate, at_bound: NDArray, batch: tuple[int, ...]) -> None:
        self._data, self._plan, self._estimate, self._batch = data, plan, estimate, batch
        self._memo: dict[Any, Any] = {}  # of the intervals
        self.family: Family = plan.estimator.family
        self.method: str = plan.estimator.method
        self.shape = self._shaped(estimate.shape)
        self.scale = self._shaped(estimate.scale)
        self.loc = self._shaped(estimate.loc)
        self.status: Any = self._shaped(estimate.status) if batch else Status(int(estimate.status[0]))
        self.loglik = self._shaped(estimate.loglik)
        """The method's maximised criterion. With the location fixed or at its bound, the ordinary likelihood."""
        self.steps = self._shaped(estimate.steps)
        self.gradient_norm = self._shaped(estimate.gradient_norm)
        """Per failure, in the search's unit-free coordinates, just before its last step."""
        self.quadrature_error = self._shaped(estimate.quadrature_error)
        """The estimated error of `loglik`."""
        self.loc_at_bound = self._shaped(at_bound)
        """Whether `loc_min` binds, so that the shape and scale were fitted there."""
        self.resolution = None if data.resolution is None else self._shaped(data.resolution)
        """The rounding step that was given, or that a tied minimum called for; None for exact values."""

    @cached_property
    def n(self) -> Any:
        """The number of units, failed or not."""
        return self._shaped(self._data.weights().sum(axis=1).astype(np.int64))

    @cached_property
    def n_censored(self) -> Any:
        return self._shaped(self._data.suspensions().sum(axis=1).astype(np.int64))

    @property
    def limit(self) -> LimitLaw | None:
        """The limit law, if the family names one and some sample is at `SHAPE_LIMIT`."""
        law = self._estimate._law
        at_limit = uses_limit_law(self.family, law.shape, self._estimate.status)
        if self.family._limit is None or not at_limit.any():
            return None
        return LimitLaw(self.family._limit.name, *(self._shaped(np.where(at_limit, v, np.nan)) for v in law[1:]))

    def quantile(self, p: ArrayLike) -> Any:
        """The time by which a share p has failed."""
        return self._evaluate("quantile", as_probabilities(p))

    def cdf(self, t: ArrayLike) -> Any:
        return self._evaluate("cdf", as_numbers(t, "t"))

    def sf(self, t: ArrayLike) -> Any:
        """The probability of surviving past t."""
        return self._evaluate("sf", as_numbers(t, "t"))

    def pdf(self, t: ArrayLike) -> Any:
        return self._evaluate("pdf", as_numbers(t, "t"))

    def hazard(self, t: ArrayLike) -> Any:
        return self._evaluate("hazard", as_numbers(t, "t"))

    def interval(self, parameter: str, level: float = 0.95, *, side: str = "two-sided") -> tuple[Any, Any]:
        """A calibrated interval (low, high) for "shape", "scale" or "loc".

        `side="lower"` or `"upper"` asks for that one bound. An end that is open, or that the data cannot bound,
        is the end of the parameter's range: 0 or an infinity.
        """
        return self._bounds(as_parameter(parameter), np.zeros(()), level, side)

    def quantile_interval(self, p: ArrayLike, level: float = 0.95, *, side: str = "two-sided") -> tuple[Any, Any]:
        """A calibrated interval (low, high) for `quantile(p)`; `side` as in `interval`."""
        return self._bounds("quantile", as_probabilities(p), level, side)

    def survival_interval(self, t: ArrayLike, level: float = 0.95, *, side: str = "two-sided") -> tuple[Any, Any]:
        """A calibrated interval (low, high) for `sf(t)`; `side` as in `interval`."""
        return self._bounds("sf", as_numbers(t, "t"), level, side)

    def plot(self, kind: str = "all", *, ax: Any = None, level: float | None = 0.95, label: str = "time") -> "Figure":
        """Draw "probability", "cdf", "hazard" or "likelihood", or "all" four, and return the figure.

        `ax` is a Matplotlib axes to draw on, or four of them for "all". Without it no screen is needed and pyplot
        is not involved: save the figure with `savefig`. The bands are calibrated intervals at `level`, or None
        for no bands. `label` names the time axis.
        """
        from gejax.plots import plot_fit

        return plot_fit(self, kind, ax, level, label)

    def _row(self, index: int) -> "Fit":
        """One sample of a batch, counting along the flattened batch."""
        estimate = jax.tree.map(lambda a: a[[index]], self._estimate)
        return Fit(self._data.take([index]), self._plan, estimate, np.ravel(self.loc_at_bound)[[index]], ())

    def _bounds(self, target: str, at: NDArray, level: float, side: str) -> tuple[Any, Any]:
        from gejax.inference.intervals import bounds

        low, high = bounds(self, target, at.ravel(), interval_tails(level, side))
        return self._shaped(low, at.shape), self._shaped(high, at.shape)

    def _evaluate(self, function: str, at: NDArray) -> Any:
        points = np.broadcast_to(at.ravel(), (len(self._data), at.size))
        estimate: Any = self._estimate
        return self._shaped(law_values(self.family, function, estimate._law, estimate.status, points), at.shape)

    def _shaped(self, rows: Any, trailing: tuple[int, ...] = ()) -> Any:
        return np.array(rows).reshape(self._batch + trailing)[()]

    def __repr__(self) -> str:
        head = f"Fit({self.family.name}, {self.method}"
        if self._batch:
            tally = np.bincount(self._estimate.status, minlength=len(Status))
            return f"{head}, batch={self._batch}" + "".join(f", {s.name}={tally[s]}" for s in Status if tally[s]) + ")"
        bound = " (at loc_min)" if self.loc_at_bound else ""
        return f"{head}, shape={self.shape:.6g}, scale={self.scale:.6g}, loc={self.loc:.6g}{bound}, {self.status.name})"
