"""Send each row of a batch to the fastest kernel that can fit it."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from gejax.batch import map_rows
from gejax.data import Data
from gejax.estimators import Estimator
from gejax.estimators.result import Estimate
from gejax.status import Status

GENERAL_METHODS = ("lpf", "mle")


@dataclass(frozen=True)
class Plan:
    """The choices behind a fit, which its resamples repeat."""

    estimator: Estimator
    dtype: str = "float64"


def kinds(data: Data) -> tuple[NDArray, NDArray]:
    """Which rows are censored or rounded, and which are tallied."""
    none: Any = np.zeros(len(data), bool)
    censored = none if data.censored is None else (data.censored & ~np.isnan(data.x)).any(axis=1)
    tallied = none if data.counts is None else (data.counts > 1).any(axis=1)
    return censored | (data.resolution is not None), np.asarray(tallied)


def check_method(data: Data, estimator: Estimator) -> None:
    inexact, tallied = (rows.any() for rows in kinds(data))
    kind = "rounded" if data.resolution is not None else "censored" if inexact else "tallied"
    if (inexact or tallied) and estimator.method not in GENERAL_METHODS:
        raise ValueError(f"method {estimator.method!r} cannot take {kind} data: use 'lpf' or 'mle'")
    if inexact and estimator.loc_rule == "minimum":
        raise ValueError(f"loc_rule 'minimum' is not defined for {kind} data: use 'conditional', the default there")


def estimate_rows(data: Data, plan: Plan, *, general: bool = False) -> tuple[Estimate, NDArray]:
    """Each row's estimate, and whether `loc_min` binds. `general` treats all rows as censored or rounded."""
    inexact, tallied = kinds(data)
    inexact |= general
    rule = plan.estimator.loc_rule or "minimum"
    routes = ((inexact, True, "conditional"), (~inexact & tallied, True, rule), (~inexact & ~tallied, False, rule))
    found, binding = None, np.zeros(len(data), bool)
    for rows, weighted, loc_rule in [route for route in routes if route[0].any()] or routes[-1:]:
        part = data.take(rows)
        estimate = _run(part, plan, weighted, loc_rule)
        if part.loc_min is not None:
            binds = binding[rows] = np.asarray(estimate.loc < part.loc_min)
            if binds.any():
                bound = part.take(binds)
                estimate = _merge(estimate, binds, _run(replace(bound, loc=bound.loc_min), plan, weighted, loc_rule))
        found = estimate if rows.all() else _merge(found, rows, estimate)
    assert found is not None
    return found, binding & (found.status <= Status.SHAPE_LIMIT)


def _run(data: Data, plan: Plan, weighted: bool, loc_rule: str) -> Estimate:
    estimator = plan.estimator
    if data.loc is None:
        estimator = replace(estimator, loc_rule=loc_rule if estimator.method == "lpf" else None)
    else:  # these kernels are the same for every likelihood method
        estimator = replace(estimator, method="mps" if estimator.method == "mps" else "mle", loc_rule=None)
    columns = (data.x, *(data.weighted_columns() if weighted else (None, None)), data.resolution, data.loc)
    if plan.dtype == "float64":
        estimate = map_rows(estimator, *columns, lanes=estimator.lanes(weighted))
    else:
        estimate = _run_single_precision(data, estimator, columns)
    if data.loc is None:
        return estimate
    loc = np.where(estimate.status <= Status.SHAPE_LIMIT, data.loc, np.nan)  # exactly the location asked for
    return replace(estimate, loc=loc, _law=estimate._law._replace(loc=loc))


def _run_single_precision(data: Data, estimator: Estimator, columns: tuple) -> Estimate:
    """Measure from the first failure, in units of the spread, before rounding to float32."""
    x, censored, counts, resolution, loc = columns
    failures = data.failures()
    with np.errstate(all="ignore"):
        origin = np.min(x.astype(float, copy=False), axis=1, where=failures > 0, initial=np.inf)
        unit = np.max(x.astype(float, copy=False), axis=1, where=failures > 0, initial=-np.inf) - origin
        origin, unit = (np.where(np.isfinite(origin), origin, 0), np.where(np.isfinite(unit) & (unit > 0), unit, 1))
        gaps = np.empty(x.shape, np.float32)
        for rows in (slice(start, start + 4096) for start in range(0, len(x), 4096)):
            gaps[rows] = (x[rows] - origin[rows, None]) / unit[rows, None]
    scaled = (None if resolution is None else resolution / unit, None if loc is None else (loc - origin) / unit)
    found = map_rows(
        estimator, gaps, censored, counts, *scaled, lanes=estimator.lanes(counts is not None), dtype=np.float32
    )
    found = jax.tree.map(lambda a: a.astype(float) if a.dtype.kind == "f" else a, found)
    return replace(
        found,
        scale=unit * found.scale,
        loc=origin + unit * found.loc,
        loglik=found.loglik - _densities(estimator, data, failures) * np.log(unit),
        _law=found._law._replace(scale=unit * found._law.scale, loc=origin + unit * found._law.loc),
    )


def _densities(estimator: Estimator, data: Data, failures: NDArray) -> Any:
    """The power of 1/unit that the method's criterion carries."""
    if estimator.method == "mps":
        return (np.diff(np.sort(data.x, axis=1), axis=1) == 0).sum(axis=1)
    densities = failures.sum(axis=1) if data.resolution is None else 0
    return densities - (estimator.method in ("lpf", "lspf", "mmle1"))


def _merge(whole: Estimate | None, rows: NDArray, part: Estimate) -> Estimate:
    if whole is None:
        whole = jax.tree.map(lambda a: np.zeros(len(rows), a.dtype), part)

    def put(target: NDArray, values: NDArray) -> NDArray:
        target = target.copy()
        target[rows] = values
        return target

    return jax.tree.map(put, whole, part)
