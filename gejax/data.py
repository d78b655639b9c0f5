"""A batch of samples on the host, checked."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gejax.inputs import as_numbers

MAX_SAMPLE_SIZE = 10_000_000
MAX_COUNT = 10**9
_COPY_BELOW = 2**27  # bytes


@dataclass(frozen=True)
class Data:
    """One sample a row. `x`, `censored` and `counts` are (rows, n), and the rest (rows,); None means absent."""

    x: NDArray
    censored: NDArray | None = None
    counts: NDArray | None = None
    resolution: NDArray | None = None
    loc_min: NDArray | None = None
    loc: NDArray | None = None
    checksum: int | None = field(default=None, repr=False)  # of an x too large to copy

    def __len__(self) -> int:
        return len(self.x)

    def take(self, rows: Any) -> "Data":
        """The rows that a slice, a mask or indices select."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        columns = (self.x, self.censored, self.counts, self.resolution, self.loc_min, self.loc)
        return Data(self.x[rows], *(None if column is None else column[rows] for column in columns[1:]))

    def weights(self) -> NDArray:
        """The number of units behind each value."""
        present = ~np.isnan(self.x)
        return present if self.counts is None else np.where(present, self.counts, 0)

    def failures(self) -> NDArray:
        return self.weights() if self.censored is None else self.weights() * ~self.censored

    def suspensions(self) -> NDArray:
        return self.weights() * (False if self.censored is None else self.censored)

    def weighted_columns(self) -> tuple[NDArray, NDArray]:
        """`censored` and `counts`, filled in, so that one kernel serves data with either."""
        censored = np.broadcast_to(False, self.x.shape) if self.censored is None else self.censored
        return censored, np.broadcast_to(1.0, self.x.shape) if self.counts is None else self.counts

    def units(self, row: int) -> tuple[NDArray, NDArray]:
        """One sample's times and which are censored, a unit at a time."""
        sample = self.take(slice(row, row + 1))
        weights = sample.weights()[0].astype(int)
        if weights.sum() > MAX_SAMPLE_SIZE:
            raise ValueError(f"the counts add up to {weights.sum():,}; simulation takes at most {MAX_SAMPLE_SIZE:,}")
        return np.repeat(sample.x[0].astype(float), weights), np.repeat(sample.suspensions()[0] > 0, weights)

    def unchanged(self) -> "Data":
        """These data, if the caller has not since written to an array that was too large to copy."""
        if self.checksum is not None and self.checksum != _checksum(self.x):
            raise ValueError("the array given to gejax.fit has been changed since: fit it again")
        return self


def make_data(
    x: Any, censored: Any = None, counts: Any = None, resolution: Any = None, loc_min: Any = None, loc: Any = None
) -> tuple[Data, tuple[int, ...]]:
    """Check the arguments of `gejax.fit`; return the rows and the batch's shape."""
    x = as_numbers(x, "x")
    if x.ndim == 0:
        raise ValueError("x is a single number, but a sample needs at least 3 values")
    *batch, n = x.shape
    if n > MAX_SAMPLE_SIZE:
        raise ValueError(f"a sample holds at most {MAX_SAMPLE_SIZE:,} values, not {n:,}: tally them with counts=")
    if n < 3 and batch:
        raise ValueError(f"a sample needs at least 3 values along the last axis, but x is {x.shape}: transpose it?")
    if loc is not None and loc_min is not None:
        raise ValueError("pass loc to fix the location or loc_min to bound it, not both")
    rows = math.prod(batch)

    def per_value(value: Any, name: str, valid: Any, meaning: str) -> NDArray:
        values = as_numbers(value, name, flags=name == "censored")
        if values.shape[-1:] != (n,):
            raise ValueError(f"{name} needs an entry for each value of x, {x.shape}, but is {values.shape}")
        values, present = _broadcast(values, x.shape, name), ~np.isnan(x)
        wrong = present & ~valid(values)
        if wrong.any():
            raise ValueError(f"{name} must hold {meaning}, not {values[wrong][0]:g}")
        return np.where(present, values, values.dtype.type(0)).reshape(rows, n)

    def per_row(value: Any, name: str, least: float) -> NDArray | None:
        if value is None:
            return None
        values = _broadcast(as_numbers(value, name).astype(float), tuple(batch), name).reshape(rows)
        wrong = ~((values > least) & (values < np.inf)) & ~((name == "loc_min") & (values == -np.inf))
        if wrong.any():
            raise ValueError(
                f"{name} must be a {'positive' if least == 0 else 'finite'} number, not {values[wrong][0]:g}"
            )
        return values

    if censored is not None:
        meaning = "True or 1 for a unit that is still running, and False or 0 for a failure"
        censored = per_value(censored, "censored", lambda c: (c == 0) | (c == 1), meaning) > 0
    if counts is not None:
        meaning = f"whole numbers from 0 to {MAX_COUNT:,}"
        counts = per_value(counts, "counts", lambda k: (k >= 0) & (k <= MAX_COUNT) & (k == np.floor(k)), meaning)
    limits = (per_row(resolution, "resolution", 0), per_row(loc_min, "loc_min", -np.inf), per_row(loc, "loc", -np.inf))
    data = Data(x.reshape(rows, n), censored, counts, *limits)
    if counts is not None and np.any(counts == 0):
        data = replace(data, x=np.where(counts > 0, data.x, np.nan))
    elif x.nbytes < _COPY_BELOW:
        data = replace(data, x=data.x.copy())
    else:
        data = replace(data, checksum=_checksum(data.x))
    return data, tuple(batch)


def _broadcast(values: NDArray, shape: tuple[int, ...], name: str) -> NDArray:
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        wanted = f"broadcast to {shape}" if shape else "be one number"
        raise ValueError(f"{name} must {wanted}, but is {values.shape}") from None


def _checksum(x: NDArray) -> int:
    return int(np.add.reduce(x.view(f"u{x.itemsize}"), axis=None, dtype=np.uint64))


def check_sample(data: Data) -> None:
    """Raise the cause and the remedy if this one sample cannot be fitted."""
    x, failures = data.x[0].astype(float), data.failures()[0]
    if np.isinf(x).any():
        place = np.flatnonzero(np.isinf(x))[0]
        raise ValueError(f"x[{place}] is infinite: give a unit that is still running its time so far, and censored=")
    if failures.sum() < 3:
        kind = "failures (values that are not censored)" if data.suspensions().any() else "values"
        raise ValueError(f"three parameters need at least 3 {kind}, but the sample has {int(failures.sum())}")
    times = x[failures > 0]
    first, last = float(times.min()), float(times.max())
    if first == last:
        raise ValueError(f"the data are constant (every failure is at {first:g}), so there is no spread to fit")
    if not math.isfinite(float(np.nanmax(x)) - float(np.nanmin(x))) or last - first < 1e-290:
        raise ValueError("the spread of x is beyond what floating point can hold: change its unit")
    if data.resolution is not None and not np.any((times > first) & (times < last)):
        raise ValueError("rounded data need at least 3 distinct failure times, but the sample has 2")
    edge = first if data.resolution is None else first + data.resolution[0] / 2
    for name, bound in (("loc", data.loc), ("loc_min", data.loc_min)):
        if bound is not None and bound[0] >= edge:
            raise ValueError(
                f"{name}={bound[0]:g} must lie below the first failure, {first:g}: lower it, or correct that time"
            )
