"""Calibrated intervals: equal-tailed posterior intervals, opened where the data cannot bound a parameter."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product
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
_FEW = 16
_LEAST_TAIL = 4.9e-5


def bounds(fit: Fit, target: str, at: NDArray, tails: tuple[float, float]) -> tuple[NDArray, NDArray]:
    """One target's two ends. The parameters come with every computation, and are remembered."""
    is_parameter = target in Parameters._fields
    if not (is_parameter and tails in fit._memo):
        fit._memo[tails] = bounds_of(fit, tails, {} if is_parameter else {target: at})
    ends = fit._memo[tails][target]
    return ends[..., 0], ends[..., 1]


def bounds_of(fit: Fit, tails: tuple[float, ...], points: dict[str, NDArray]) -> dict[str, NDArray]:
    """`all_bounds`, with a warning if a sample that has an answer gets no interval."""
    found = all_bounds(fit, tails, points)
    lost = np.isnan(found["shape"][:, 0]) & (fit._estimate.status <= Status.SHAPE_LIMIT)
    if lost.any():
        where = f" for {lost.sum():,} of {len(lost):,} samples" if fit._batch else ""
        message = f"the posterior could not be integrated accurately{where}, so the interval is NaN. Try the bootstrap."
        warnings.warn(message, FitWarning, stacklevel=5)
    return found


def all_bounds(
    fit: Fit, tails: tuple[float, ...], points: dict[str, NDArray], finer: bool = False
) -> dict[str, NDArray]:
    """Posterior quantiles at these tail probabilities, from one posterior for each sample.

    Each parameter gets (rows, tails). `points` maps "quantile", "sf" or "hazard" to m arguments, and each
    of those gets (rows, m, tails). `finer` doubles every grid, to check them.
    """
    if any(0 < min(tail, 1 - tail) < _LEAST_TAIL for tail in tails):
        raise ValueError("the posterior's tails are not resolved beyond level=0.9999: choose a lower level")
    fit._data.unchanged()
    shapes = dict.fromkeys(Parameters._fields, ()) | {name: at.shape for name, at in points.items()}
    result = {name: np.full((len(fit._data), *shape, len(tails)), np.nan) for name, shape in shapes.items()}

    @np.errstate(all="ignore")  # points of no weight may overflow
    def work(piece: tuple[NDArray, Size]) -> None:
        rows, size = piece
        levels = _Tails(np.array(tails), size.smoothing)
        found = clouds(fit, rows, size)
        free = found if fit._data.loc_min is None else clouds(fit, rows, size, bounded=False)
        sound = {}
        for row, cloud, free_cloud in zip(rows, found, free, strict=True):
            if not np.isnan(cloud.weights[0, 0]):
                sound[row] = cloud
                for name, ends in zip(
                    Parameters._fields, _parameters(fit, row, cloud, free_cloud, levels), strict=True
                ):
                    result[name][row] = ends
        for name, at in points.items():
            cut = _quantiles if name == "quantile" else partial(_at_times, name)
            pairs = list(product(sound, np.flatnonzero(~np.isnan(at))))
            for start in range(0, len(pairs), 64):  # a few at a time, to bound the memory
                which, columns = np.transpose(pairs[start : start + 64])
                result[name][which, columns] = cut(fit.family, [sound[row] for row in which], at[columns], levels)

    answered, failures = fit._estimate.status <= Status.SHAPE_LIMIT, np.ravel(fit.n - fit.n_censored)
    pieces = []
    for rows in (np.flatnonzero(answered & few) for few in (failures < _FEW, failures >= _FEW)):
        size = size_for(failures[rows]).doubled() if finer else size_for(failures[rows])
        pieces += [(rows[start : start + _TOGETHER], size) for start in range(0, len(rows), _TOGETHER)]
    with ThreadPoolExecutor(cores()) as pool:
        list(pool.map(work, pieces))
    if "quantile" in points:
        result["quantile"][:, points["quantile"] == 0] = result["loc"][:, None]
    return result


def size_for(failures: NDArray) -> Size:
    """The posterior of a handful of failures has very long tails, which need more points."""
    return Size().doubled() if np.all(failures < _FEW) else Size()


def clouds(fit: Fit, rows: NDArray, size: Size, *, bounded: bool = True) -> list[Cloud]:
    """The posteriors of these rows, with or without their `loc_min`."""
    memo, key = fit._memo if len(fit._data) <= _TOGETHER else {}, (size, bounded, *rows)
    if key not in memo:
        data = fit._data.take(rows)
        weighted = data.weighted_columns() if np.any(kinds(data)) else (None, None)
        law, status = jax.tree.map(lambda a: a[rows], (fit._estimate._law, fit._estimate.status))
        loc_min = data.loc_min if bounded else np.full(len(rows), -np.inf)
        columns = ((data.x, *weighted, data.resolution), law, status, loc_min, data.loc)
        stacked = map_rows(Posterior(fit.family, size), *columns, lanes=1, blocks=_TOGETHER)
        memo[key] = [Cloud(*parts) for parts in zip(*stacked, strict=True)]
    return memo[key]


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
            tails.levels < 0.5, np.minimum(lowest, fit._estimate.loc[row]), np.maximum(loc, fit._data.loc_min[row])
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
        fitted_there = fit._estimate.status[row] == Status.SHAPE_LIMIT and (fit._estimate.shape[row] > 1) == side
        unbounded.append((cloud.end_drops[side] < allowed) | crowded | fitted_there)
        shape = np.where(unbounded[side] & ((levels > 0.5) == side), (0, np.inf)[side], shape)
    at_limit = unbounded[limit_side] & (fit._data.loc is None)
    return shape, scale, np.where(at_limit & (levels < 0.5), -np.inf, loc), at_limit


@dataclass(frozen=True)
class _Standard:
    family: Family
    function: str

    def __call__(self, at: Any, shape: Any) -> Any:
        return getattr(self.family, self.function)(at, shape)


def _quantiles(family: Family, clouds: list[Cloud], p: NDArray, tails: _Tails) -> list:
    """The bounds on each cloud's quantile at its own p."""
    shapes = np.stack([cloud.shape for cloud in clouds])
    standard = map_rows(_Standard(family, "quantile"), p, shapes, lanes=1)[:, : shapes.shape[1], None]
    return [
        c.origin + tails.cut(c.scale[:, None] * (z - c.u), c.weights) for c, z in zip(clouds, standard, strict=True)
    ]


def _at_times(function: str, family: Family, clouds: list[Cloud], times: NDArray, tails: _Tails) -> list[NDArray]:
    """The bounds on each cloud's survival probability or hazard at its own time."""
    z = np.stack([(t - c.origin) / c.scale[:, None] + c.u for c, t in zip(clouds, times, strict=True)])
    shapes = np.stack([np.repeat(c.shape, c.u.shape[1]) for c in clouds])
    found = map_rows(_Standard(family, function), z.reshape(shapes.shape), shapes, lanes=1)
    pairs = zip(clouds, found[:, : shapes.shape[1]].reshape(z.shape), strict=True)
    if function == "hazard":
        return [tails.cut(values / c.scale[:, None], c.weights, 0) for c, values in pairs]
    return [tails.cut(values, c.weights, 0, 1) for c, values in pairs]
