"""Samples simulated from a fitted law, censored and rounded as the data were, and fitted in the same way."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gejax.data import Data
from gejax.estimators.result import Parameters
from gejax.fitted import Fit, law_values
from gejax.fitting import fit_rows
from gejax.inference.empirical import kaplan_meier
from gejax.inference.streams import uniforms
from gejax.inputs import MAX_RESAMPLES, as_integer
from gejax.routing import kinds
from gejax.status import Status

_VALUES_AT_ONCE = 900_000  # few enough to share the compiled kernel of a single fit


def check_request(fit: Any, n_resamples: Any) -> int:
    """The number of resamples, if this fit can be resampled that often."""
    if not isinstance(fit, Fit):
        raise TypeError(f"expected the result of gejax.fit, not a {type(fit).__name__}")
    count = as_integer(n_resamples, "n_resamples", 1, MAX_RESAMPLES)
    if count * len(fit._data) > MAX_RESAMPLES:
        raise ValueError(f"{len(fit._data):,} samples × {count:,} resamples exceed {MAX_RESAMPLES:,}: split the batch")
    if not fit._batch and fit.status > Status.SHAPE_LIMIT:
        raise ValueError(f"this fit has no estimate to simulate from: its status is {fit.status.name}")
    fit._data.unchanged()
    return count


def refits(fit: Fit, count: int, key: tuple[int, ...], first: int = 0) -> Iterator[tuple[int, slice, Fit]]:
    """(row, which resamples, their fits), for each row with an answer. Row i draws from stream `first` + i.

    Times are measured from the fitted location, since adding it back could round the smallest ones together.
    """
    estimate: Any = fit._estimate
    inexact = kinds(fit._data)[0]
    for row in map(int, np.flatnonzero(estimate.status <= Status.SHAPE_LIMIT)):
        data = fit._data.take([row])
        shape, scale, loc = (value[row] for value in estimate._law)
        times, censored = data.units(0)
        times, n = times - loc, len(times)
        step = max(1, _VALUES_AT_ONCE // n)
        for start in range(0, count, step):
            size = min(step, count - start)
            law = Parameters(*(np.full(size, value) for value in (shape, scale, 0.0)))
            p = uniforms((*key, first + row, 0), start, start + size, n)
            drawn = Data(
                law_values(fit.family, "quantile", law, np.full(size, estimate.status[row]), p),
                loc_min=None if data.loc_min is None else np.repeat(data.loc_min - loc, size),
                loc=None if data.loc is None else np.zeros(size),
            )
            if censored.any():
                ends = _censoring_times(times, censored, uniforms((*key, first + row, 1), start, start + size, n))
                drawn = replace(drawn, x=np.minimum(drawn.x, ends), censored=drawn.x > ends)
            if data.resolution is not None:
                drawn = _rounded(drawn, times[~censored].min(), data.resolution[0])
                drawn = drawn if data.counts is None else _tallied(drawn)
            yield row, slice(start, start + size), fit_rows(drawn, fit._plan, general=bool(inexact[row]))


def _censoring_times(times: NDArray, censored: NDArray, u: NDArray) -> NDArray:
    """The conditional bootstrap of censored data.

    A unit that was censored keeps its time. One that failed draws a time from the Kaplan-Meier law of the
    censoring times, given that it is no earlier than the failure.
    """
    ends, survival = kaplan_meier(times, censored, ~censored)
    reached = np.append(1.0, survival)[np.searchsorted(ends, times)]
    return np.where(censored, times, np.append(ends, np.inf)[np.searchsorted(-survival, -u * reached)])


def _rounded(data: Data, anchor: float, step: float) -> Data:
    x = anchor + step * np.round((data.x - anchor) / step)
    x = x if data.censored is None else np.where(data.censored, data.x, x)
    return replace(data, x=x, resolution=np.full(len(x), step))


def _tallied(data: Data) -> Data:
    """Merge equal failures, and equal suspensions, so that a fit's cost follows the distinct values."""
    keys = np.sort(data.x, axis=1) if data.censored is None else np.sort(data.censored + 1j * data.x, axis=1)
    is_new = np.ones(keys.shape, bool)
    is_new[:, 1:] = keys[:, 1:] != keys[:, :-1]
    first = np.flatnonzero(is_new)
    distinct = is_new.sum(axis=1)
    used = np.arange(max(3, distinct.max())) < distinct[:, None]
    x, censored, counts = np.full(used.shape, np.nan), np.zeros(used.shape, bool), np.zeros(used.shape)
    found = keys.ravel()[first]
    x[used], censored[used] = (found, False) if data.censored is None else (found.imag, found.real > 0)
    counts[used] = np.diff(first, append=keys.size)
    return replace(data, x=x, censored=censored, counts=counts)
