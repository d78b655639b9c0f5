"""The front door: check the arguments, fit, and warn about whatever needs a second look."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from gejax.data import Data, check_sample, make_data
from gejax.estimators import make_estimator
from gejax.families import Family
from gejax.fitted import Fit
from gejax.rounding import shown_resolution
from gejax.routing import GENERAL_METHODS, Plan, check_method, estimate_rows
from gejax.status import FitWarning, Status


def fit(
    x: Any,
    family: str | Family = "ge",
    method: str = "lpf",
    *,
    censored: Any = None,
    counts: Any = None,
    resolution: Any = None,
    loc_min: Any = None,
    loc: Any = None,
    loc_rule: str | None = None,
    optimizer: Any = None,
    dtype: Any = "float64",
) -> Fit:
    """Fit shape, scale and location to one sample x (n,), or to each of a batch (..., n).

    Args:
        x: lifetimes in any order. NaN marks a missing value, so rows of unequal length are padded with it.
        family: "ge", "weibull", "gamma", "lognormal", "invgauss", or a `Family` of your own.
        method: "lpf", "lspf", "mmle1", "mmle3", "mle" or "mps".
        censored: like x; True for a unit that was still running at that time.
        counts: like x; the number of units with that value.
        resolution: each failure stands for the interval ± resolution / 2. One number, or one for each sample.
        loc_min: a lower bound on the location. Where it binds, the shape and scale are fitted there.
        loc: a known location.
        loc_rule: how LPF places the location: "minimum", the paper's rule and the default for exact data,
            or "conditional", the default for censored and rounded data.
        optimizer: an Optax optimiser to use in place of Newton's method.
        dtype: "float32" trades accuracy for speed where float64 is slow.

    One unusable sample raises `ValueError`. In a batch a bad row gets its `Status` and harms no other.
    Any status but `OK` gives a `FitWarning`.
    """
    plan = make_plan(family, method, loc_rule, optimizer, dtype)
    data, batch = make_data(x, censored, counts, resolution, loc_min, loc)
    check_method(data, plan.estimator)
    notes: list[str] = []
    if not batch:
        data, notes = prepare_single(data, plan)
    result = fit_rows(data, plan, batch)
    for message in notes + explain(result):
        warnings.warn(message, FitWarning, stacklevel=2)
    return result


def make_plan(
    family: str | Family, method: str, loc_rule: str | None = None, optimizer: Any = None, dtype: Any = "float64"
) -> Plan:
    name = getattr(dtype, "__name__", str(dtype))
    if name not in ("float64", "float32", "float"):
        raise ValueError(f"dtype must be 'float64' or 'float32', not {dtype!r}")
    return Plan(make_estimator(family, method, loc_rule, optimizer), np.dtype(name).name)


def fit_rows(data: Data, plan: Plan, batch: tuple[int, ...] | None = None, *, general: bool = False) -> Fit:
    """Fit checked data, and warn of nothing."""
    return Fit(data, plan, *estimate_rows(data, plan, general=general), (len(data),) if batch is None else batch)


def prepare_single(data: Data, plan: Plan) -> tuple[Data, list[str]]:
    """Refuse an unusable sample, and give one with a tied minimum the resolution that its values show."""
    check_sample(data)
    x, failures = data.x[0], data.failures()[0]
    first = x[failures > 0].min()
    ties = int(failures[x == first].sum())
    can_round = plan.estimator.method in GENERAL_METHODS and plan.estimator.loc_rule != "minimum"
    if ties == 1 or data.resolution is not None or data.loc is not None or not can_round:
        return data, []
    step = shown_resolution(x) or shown_resolution(x[failures > 0])
    if step is None:
        return data, []
    data = replace(data, resolution=np.array([step]))
    check_sample(data)
    return data, [
        f"the smallest value, {first:g}, occurs {ties} times, so the values are treated as rounded to the "
        f"resolution they show, {step:g}. Set the resolution to confirm or change this."
    ]


def explain(result: Fit) -> list[str]:
    """A sentence or two for each status but OK that occurs."""
    tally = np.bincount(result._estimate.status, minlength=len(Status))
    where = {s: f" in {tally[s]:,} of {tally.sum():,} samples" if result._batch else "" for s in Status if tally[s]}
    return [f"{status.name}{place}: {_meaning(result, status)}" for status, place in where.items() if status]


def _meaning(result: Fit, status: Status) -> str:
    if status == Status.SHAPE_LIMIT and result.family._far_limit and result.limit is None:
        return (
            f"the data's upper tail is as heavy as the {result.family.name} family allows, so the shape has no "
            f"finite estimate. The rest still holds; it describes the limit, the {result.family._far_limit} law. "
            "Try the lognormal family, and do not extrapolate far beyond the data."
        )
    if status == Status.SHAPE_LIMIT:
        limit = result.family._limit
        source = f"its limit, the {limit.name} law" if limit else "the most extreme shape searched"
        return (
            f"the data are no more skewed to the right than the {result.family.name} family can be, so the shape "
            f"and location have no finite estimate. Quantiles and probabilities still hold; they come from {source}. "
            "For finite parameters, bound the location (loc_min=0) or try another family."
        )
    if status == Status.NO_MAXIMUM:
        fixed = result._data.loc is not None or result._data.loc_min is not None
        remedy = "another family" if result.method == "lpf" else "method 'lpf'"
        return f"the {result.method} criterion has no interior maximum. Try {remedy}{', or a free location' * fixed}."
    if status == Status.TIED_MINIMUM:
        method = "" if result.method in GENERAL_METHODS else " with method 'lpf' or 'mle'"
        rule = " and loc_rule 'conditional'" if result._plan.estimator.loc_rule == "minimum" else ""
        return (
            "the smallest value occurs more than once, which makes the likelihood unbounded. "
            f"Pass resolution=, the step that the values were rounded to{method}{rule}."
        )
    if status == Status.NOT_CONVERGED:
        precision = "dtype 'float64'" if result._plan.dtype == "float32" else "another method or family"
        remedy = precision if result._plan.estimator.optimizer is None else "the default optimiser"
        return f"the search ended without an accurate maximum, so there is no estimate. Try {remedy}."
    return "a sample needs at least 3 failures, not all equal, none infinite, and all above any loc or loc_min."
