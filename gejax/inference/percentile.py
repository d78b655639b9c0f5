"""The paper's parametric percentile bootstrap."""

import numbers
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gejax.estimators.result import Parameters
from gejax.fitted import Fit, law_values
from gejax.inference.resampling import check_request, refits
from gejax.inputs import as_parameter, as_probabilities, as_seed, interval_tails
from gejax.status import FitWarning, Status


def bootstrap(fit: Fit, n_resamples: int = 10_000, seed: int = 0, max_shape: float | None = 12.0) -> "Bootstrap":
    """Refit samples simulated from `fit`, with its method and options, its censoring and its rounding.

    As in the paper, a resample is rejected if it has no estimate or its shape exceeds `max_shape` (β_U), which
    a shape at its limit always does. `max_shape=None` keeps every resample that has an answer.
    These intervals can cover much less than they claim; `Fit.interval` gives calibrated ones.
    """
    result = resample(fit, check_request(fit, n_resamples), as_max_shape(max_shape), (as_seed(seed),))
    answered = np.asarray(result.rejected)[~np.isnan(fit.loglik)]
    if np.any(answered > 0.1):
        warnings.warn(
            f"the bootstrap rejected {'up to ' * bool(fit._batch)}{answered.max():.0%} of its resamples (no estimate, "
            f"or a shape beyond {result.max_shape:g}), so its intervals describe only the rest. "
            "The calibrated intervals discard nothing.",
            FitWarning,
            stacklevel=2,
        )
    return result


def as_max_shape(max_shape: Any) -> float:
    if max_shape is not None and not (isinstance(max_shape, numbers.Real) and float(max_shape) > 0):
        raise ValueError(f"max_shape must be a positive number, or None for no cut-off, not {max_shape!r}")
    return np.inf if max_shape is None else float(max_shape)


def is_kept(shape: NDArray, status: NDArray, max_shape: float) -> NDArray:
    """The paper's cut-off."""
    return status <= Status.SHAPE_LIMIT if max_shape == np.inf else (status == Status.OK) & (shape <= max_shape)


def resample(fit: Fit, count: int, max_shape: float, key: tuple[int, ...], first: int = 0) -> "Bootstrap":
    """The bootstrap, unchecked and without warnings."""
    values = np.full((6, len(fit._data), count), np.nan)
    status = np.full(values.shape[1:], Status.INVALID_DATA, np.int8)
    for row, which, refit in refits(fit, count, key, first):
        found = refit._estimate
        values[:, row, which] = (found.shape, found.scale, found.loc, *found._law)
        values[2::3, row, which] += fit._estimate._law.loc[row]
        status[row, which] = found.status
    if fit._data.loc_min is not None:  # against rounding in that sum
        values[2::3] = np.maximum(values[2::3], fit._data.loc_min[:, None])
    return Bootstrap(fit, Parameters(*values[:3]), Parameters(*values[3:]), status, max_shape)


class Bootstrap:
    """The resamples' estimates, with the fit's batch axes first and the resamples last."""

    def __init__(self, fit: Fit, estimates: Parameters, law: Parameters, status: NDArray, max_shape: float) -> None:
        self._fit, self._law, self._status = fit, law, status
        self._kept = is_kept(estimates.shape, status, max_shape)
        self.n_resamples: int = status.shape[1]
        self.max_shape = max_shape
        self.shape, self.scale, self.loc, self.status, self.kept = (
            values.reshape(*fit._batch, self.n_resamples) for values in (*estimates, status, self._kept)
        )
        self.rejected = fit._shaped((~self._kept).mean(axis=1))
        """The share of resamples left out: the paper's p."""

    def interval(self, parameter: str, level: float = 0.95, *, side: str = "two-sided") -> tuple[Any, Any]:
        """Percentiles (low, high) of "shape", "scale" or "loc". `side` is as in `Fit.interval`."""
        values = getattr(self, as_parameter(parameter)).reshape(*self._kept.shape, 1)
        return self._percentiles(values, (), interval_tails(level, side), -np.inf if parameter == "loc" else 0)

    def quantile_interval(self, p: ArrayLike, level: float = 0.95, *, side: str = "two-sided") -> tuple[Any, Any]:
        """Percentiles (low, high) of the resamples' quantiles at p."""
        p, tails = as_probabilities(p), interval_tails(level, side)
        law = Parameters(*(values.ravel() for values in self._law))
        points = np.broadcast_to(p.ravel(), (self._kept.size, p.size))
        values = law_values(self._fit.family, "quantile", law, self._status.ravel(), points)
        return self._percentiles(values.reshape(*self._kept.shape, p.size), p.shape, tails, -np.inf)

    def _percentiles(self, values: NDArray, shape: tuple, tails: tuple[float, float], least: float) -> tuple[Any, Any]:
        """Order statistics of the kept values (rows, resamples, m); interpolation would fail on infinities."""
        ordered = np.sort(np.where(self._kept[..., None], values, np.nan), axis=1)
        kept = self._kept.sum(axis=1)

        def end(tail: float) -> Any:
            found = ordered[np.arange(len(kept)), np.rint(tail * np.maximum(kept - 1, 0)).astype(int)]
            if tail in (0, 1):
                found = np.where(np.isnan(found), np.nan, np.inf if tail else least)
            return self._fit._shaped(found, shape)

        return end(tails[0]), end(tails[1])

    def __repr__(self) -> str:
        return f"Bootstrap({self.n_resamples:,} resamples, {np.mean(self.rejected):.2%} rejected)"
