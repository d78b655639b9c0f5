"""The arguments of `simulate` that say how units are observed, checked and turned into `Conditions`."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from gejax.api.arguments import as_numbers, as_precision
from gejax.study.conditions import REMOVAL_RULES, Conditions
from gejax.study.sampling import SCHEMES


def as_conditions(
    censoring: Any = 0.0,
    scheme: Any = "random",
    removals: Any = None,
    resolution: Any = None,
    inspections: Any = None,
    late_entry: Any = 0.0,
    loc_min: Any = None,
    loc: Any = None,
    known_shape: Any = False,
    dtype: Any = "float64",
    shape_prior: str | Sequence[float] | None = None,
) -> Conditions:
    """Each in one spelling, so that equal designs are equal."""
    if not (_is_number(censoring) and 0 <= censoring < 1):
        raise ValueError(f"censoring must be a share from 0 up to 1, such as 0.3, not {censoring!r}")
    if not (_is_number(late_entry) and 0 <= late_entry <= 1):
        raise ValueError(f"late_entry must be a share from 0 to 1, such as 0.3, not {late_entry!r}")
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise ValueError(f"unknown scheme {scheme!r}: choose from {', '.join(SCHEMES)}")
    if not isinstance(known_shape, bool | np.bool_):
        raise ValueError(f"known_shape must be True or False, not {known_shape!r}: each fit is given its true shape")
    conditions = Conditions(
        float(censoring),
        scheme,
        _as_removals(removals, scheme),
        None if resolution is None else _as_step(resolution, "resolution"),
        _as_inspections(inspections),
        float(late_entry),
        None if _is_number(loc_min) and loc_min == -math.inf else _as_location(loc_min, "loc_min"),
        _as_location(loc, "loc"),
        bool(known_shape),
        as_precision(dtype),
        shape_prior if shape_prior is None or isinstance(shape_prior, str) else tuple(shape_prior),
    )
    _check_together(conditions)
    return conditions


def _check_together(conditions: Conditions) -> None:
    scheme, inspections = conditions.scheme, conditions.inspections
    if conditions.loc is not None and conditions.loc_min is not None:
        raise ValueError("pass loc to fix the location or loc_min to bound it, not both")
    if conditions.known_shape and conditions.shape_prior is not None:
        raise ValueError("a shape that is known takes no prior: leave out one of the two")
    if isinstance(conditions.removals, tuple):
        if conditions.censoring:
            raise ValueError("a list of removals already fixes the share that is censored: leave censoring out")
    elif scheme != "random" and not conditions.censoring:
        raise ValueError(f"scheme {scheme!r} needs censoring, the share of units to censor, such as 0.3")
    if inspections and conditions.resolution:
        raise ValueError("an inspection records no failure time to round: give inspections or a resolution, not both")
    conflict = SCHEMES[scheme].conflict
    if conflict and (inspections or conditions.late_entry):
        other = "inspections" if inspections else "late entry"
        raise ValueError(f"scheme {scheme!r} cannot have {other}, since {conflict}: use 'random' or 'type-1'")
    if isinstance(inspections, tuple) and len(inspections) < conditions.unknowns():
        raise ValueError(
            f"a fit needs at least {conditions.unknowns()} times of inspection, not {len(inspections)}: "
            "list more, or give one number as the step between them"
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real)


def _as_step(value: Any, name: str) -> float:
    if not (_is_number(value) and not isinstance(value, bool) and 0 < value < math.inf):
        raise ValueError(f"{name} must be a positive number, in units of the scale, not {value!r}")
    return float(value)


def _as_location(value: Any, name: str) -> float | None:
    if value is None:
        return None
    if not (_is_number(value) and -math.inf < value <= 0):
        raise ValueError(f"{name} must be 0 or a number below it, since the samples start at 0, not {value!r}")
    return float(value) + 0.0  # never -0.0


def _as_inspections(value: Any) -> float | tuple[float, ...] | None:
    if value is None:
        return None
    times = as_numbers(value, "inspections").astype(float)
    if times.ndim == 0:
        return _as_step(float(times), "the step between inspections")
    if times.ndim > 1 or not len(times) or not np.all((times > 0) & np.isfinite(times)):
        raise ValueError(f"inspections must be positive times, or one step, not {value!r}")
    return tuple(np.unique(times).tolist())


def _as_removals(value: Any, scheme: str) -> str | tuple[int, ...] | None:
    if scheme != "progressive":
        if value is not None:
            raise ValueError(f"removals belong to scheme 'progressive', not to {scheme!r}")
        return None
    if value is None or (isinstance(value, str) and value in REMOVAL_RULES):
        return value or "even"
    counts = np.empty(0) if isinstance(value, str) or callable(value) else as_numbers(value, "removals")
    if (
        counts.ndim != 1
        or not len(counts)
        or not np.all(np.isfinite(counts) & (counts >= 0) & (counts == counts.round()))
    ):
        raise ValueError(
            f"removals must list a count for each failure, or be one of {', '.join(REMOVAL_RULES)}, not {value!r}"
        )
    return tuple(int(count) for count in counts)
