"""Calibrated intervals: equal-tailed posterior intervals, opened where the data cannot bound a parameter."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from gejax.batch import cores, map_rows
from gejax.estimators.result import Parameters
from gejax.families import Family
from gejax.fitted import Fit
from gejax.inference.posterior import Cloud, Posterior
from gejax.numerics.cloud import Size
from gejax.numerics.lattice import lattice_quantiles
from gejax.routing import kinds
from gejax.status import FitWarning, Status

_TOGETHER = 8  # samples in one piece of work; a fit with no more keeps its clouds
_LEAST_TAIL = 4.9e-5
_NOTHING = np.zeros(0)


class Bounds(NamedTuple):
    """Posterior quantiles: (rows, tails) for a parameter, and (rows, m, tails) for the other two."""

    shape: NDArray
    scale: NDArray
    loc: NDArray
    quantile: NDArray
    sf: NDArray


def bounds(fit: Fit, target: str, at: NDArray, tails: tuple[float, float]) -> tuple[NDArray, NDArray]:
    """One target's two ends. The parameters come with every computation, and are remembered."""
    found = fit._memo.get(tails) if target in Parameters._fields else None
    if found is None:
        p, times = (at if target == name else _NOTHING for name in ("quantile", "sf"))
        found = fit._memo[tails] = all_bounds(fit, tails, p, times)
    lost = np.isnan(found.shape[:, 0]) & (fit._estimate.status <= Status.SHAPE_LIMIT)
    if lost.any():
        where = f" for {lost.sum():,} of {len(lost):,} samples" if fit._batch else ""
        message = f"the posterior could not be integrated accurately{where}, so the interval is NaN. Try the bootstrap."
        warnings.warn(message, FitWarning, stacklevel=4)
    ends = getattr(found, target)
    return ends[..., 0], ends[..., 1]


def all_bounds(
    fit: Fit,
    tails: tuple[float, ...],
    p: NDArray = _NOTHING,
    times: NDArray = _NOTHING,
    size: Size | None = None,
) -> Bounds:
    """Every target at every tail probability, from one posterior for each sample."""
    if any(0 < min(tail, 1 - tail) < _LEAST_TAIL for tail in tails):
        raise ValueError("the posterior's tails are not resolved beyond level=0.9999: choose a lower level")
    fit._data.unchanged()
    count = len(fit._data)
    result = Bounds(
        *(np.full((count, *m, len(tails)), np.nan) for m in ((), (), (), (len(p),), (len(times),)))
    )
    answered = np.flatnonzero(fit._estimate.status <= Status.SHAPE_LIMIT)
    kernel = Posterior(fit.family, size or Size())
    levels = _Tails(np.array(tails), kernel.size.smoothing)

    def clouds(rows: NDArray, bounded: bool) -> list[Cloud]:
        memo = fit._memo if count <= _TOGETHER else {}
        if (kernel, bounded) not in memo:
            memo[kernel, bounded] = _clouds(fit, kernel, rows, bounded)
        return memo[kernel, bounded]

    def work(rows: NDArray) -> None:
        found = clouds(rows, True)
        free = found if fit._data.loc_min is None else clouds(rows, False)
        for row, cloud, free_cloud in zip(rows, found, free, strict=True):
            if np.isnan(cloud.weights[0, 0]):
                continue
            with np.errstate(all="ignore"):  # points of no weight may overflow
                result.shape[row], result.scale[row], result.loc[row] = _parameters(
                    fit, row, cloud, free_cloud, levels
                )
                result.quantile[row] = _quantiles(fit.family, cloud, p, levels, result.loc[row])
                result.sf[row] = _survival(fit.family, cloud, times, levels)

    pieces = [answered[start : start + _TOGETHER] for start in range(0, len(answered), _TOGETHER)]
    with ThreadPoolExecutor(cores()) as pool:
        list(pool.map(work, pieces))
    return result


def _clouds(fit: Fit, kernel: Posterior, rows: NDArray, bounded: bool) -> list[Cloud]:
    data = fit._data.take(rows)
    weighted = data.weighted_columns() if np.any(kinds(data)) else (None, None)
    law, status = jax.tree.map(lambda a: a[rows], (fit._estimate._law, fit._estimate.status))
    loc_min = data.loc_min if bounded or data.loc_min is None else np.full(len(rows), -np.inf)
    columns = (data.x, *weighted, data.resolution)
    stacked = map_rows(kernel, columns, law, status, loc_min, data.loc, lanes=1, blocks=_TOGETHER)
    return [Cloud(*parts) for parts in zip(*stacked, strict=True)]


class _Tails(NamedTuple):
    """The levels at which to cut a posterior."""

    levels: NDArray
    smoothing: float

    def cut(self, values: Any, weights: Any, least: float = -np.inf, most: float = np.inf) -> NDArray:
        """Levels 0 and 1 give the ends of the range."""
        inside = (self.levels > 0) & (self.levels < 1)
        found = lattice_quantiles(values, weights, np.where(inside, self.levels, 0.5), self.smoothing)
        return np.where(inside, found, np.where(self.levels == 0, least, most))


def _parameters(fit: Fit, row: int, cloud: Cloud, free: Cloud, tails: _Tails) -> tuple[NDArray, ...]:
    """The lower end of the location is that without `loc_min`, cut at it, so that it can reach the bound."""
    shape, scale, loc, at_limit = _open_ends(fit, row, cloud, tails)
    if fit._data.loc is not None:
        return shape, scale, np.full_like(loc, fit._data.loc[row])
    if fit._data.loc_min is not None:
        lowest = np.fmax(_open_ends(fit, row, free, tails)[2], fit._data.loc_min[row])
        loc = np.where(
            levels < 0.5, np.minimum(lowest, fit._estimate.loc[row]), np.maximum(loc, fit._data.loc_min[row])
        )
    elif cloud.scale_trend != 0:
        upper = cloud.scale_trend > 0
        scale = np.where(at_limit & ((tails.levels > 0.5) == upper), np.inf if upper else 0, scale)
    return shape, scale, loc


def _open_ends(fit: Fit, row: int, cloud: Cloud, tails: _Tails) -> tuple[NDArray, ...]:
    """The three parameters, and the levels at which the limit law is not ruled out.

    The shape is unbounded on a side where a likelihood-ratio test at that level does not reject the end of its
    range. Towards the limit law the location is then unbounded too.
    """
    levels = tails.levels
    if np.isnan(cloud.weights[0, 0]):
        return (np.full(len(levels), np.nan),) * 4
    by_row = cloud.weights.sum(axis=1)
    shape, scale = (tails.cut(v, by_row, 0) for v in (cloud.shape, cloud.scale))
    loc = cloud.origin + tails.cut(-cloud.scale[:, None] * cloud.u, cloud.weights)
    allowed = np.array([NormalDist().inv_cdf(level) ** 2 / 2 if 0 < level < 1 else 0 for level in levels])
    limit_side = int(fit.family.limit_power < 0)
    unbounded = []
    for side, end in enumerate(cloud.end_shapes):
        crowded = by_row[np.isclose(cloud.shape, end, 1e-9, 0)].sum() > np.minimum(levels, 1 - levels)
        fitted_there = (
            fit._estimate.status[row] == Status.SHAPE_LIMIT and (fit._estimate.shape[row] > 1) == side
        )
        unbounded.append((cloud.end_drops[side] < allowed) | crowded | fitted_there)
        shape = np.where(unbounded[side] & ((levels > 0.5) == side), (0, np.inf)[side], shape)
    at_limit = unbounded[limit_side] & (fit._data.loc is None)
    return shape, scale, np.where(at_limit & (levels < 0.5), -np.inf, loc), at_limit


class _Standard(NamedTuple):
    family: Family
    function: str

    def __call__(self, at: Any, shape: Any) -> Any:
        return getattr(self.family, self.function)(at, shape)


def _each(at: NDArray, levels: NDArray, solve: Callable[[NDArray], list[NDArray]]) -> NDArray:
    """(len(at), levels), a few points at a time to bound the memory."""
    parts = [ends for start in range(0, len(at), 64) for ends in solve(at[start : start + 64])]
    return np.reshape(parts, (len(at), len(levels)))


def _quantiles(family: Family, cloud: Cloud, p: NDArray, tails: _Tails, loc: NDArray) -> NDArray:
    def solve(p: NDArray) -> list[NDArray]:
        shapes = np.broadcast_to(cloud.shape, (len(p), len(cloud.shape)))
        standard = map_rows(_Standard(family, "quantile"), p, shapes, lanes=1, blocks=8)[
            :, : shapes.shape[1], None
        ]
        offsets = (cloud.scale[:, None] * (z - cloud.u) for z in standard)
        return [cloud.origin + tails.cut(q, cloud.weights) for q in offsets]

    return np.where(p[:, None] == 0, loc, np.where(p[:, None] == 1, np.inf, _each(p, tails.levels, solve)))


def _survival(family: Family, cloud: Cloud, times: NDArray, tails: _Tails) -> NDArray:
    def solve(times: NDArray) -> list[NDArray]:
        z = ((times[:, None, None] - cloud.origin) / cloud.scale[:, None] + cloud.u).reshape(len(times), -1)
        shapes = np.broadcast_to(np.repeat(cloud.shape, cloud.u.shape[1]), z.shape)
        sf = map_rows(_Standard(family, "sf"), z, shapes, lanes=1, blocks=8)[:, : z.shape[1]]
        return [tails.cut(values, cloud.weights.ravel(), 0, 1) for values in sf]

    return np.where(np.isnan(times)[:, None], np.nan, _each(times, tails.levels, solve))
