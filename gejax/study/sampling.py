"""Uniform numbers become samples, as a study's conditions would have them recorded.

A time is handled as its level, the share of the law below it, for as long as possible, since levels are the same
for every law. Stored studies depend on these exact draws.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gejax.numerics.arrays import PerValue, namespace
from gejax.study.conditions import Conditions

Samples = dict[str, NDArray]  # arguments of `gejax.fit`, each with a row for every replication
Law = Callable[[str, NDArray], NDArray]  # the true "quantile" or "cdf", at (rows, m) points
Uniforms = Callable[[int], NDArray]  # the (rows, n) numbers of a stream

LIVES, CENSORING, _WHO_IS_LATE, _ENTRIES = range(4)  # the streams
# This is a share of the level at which the test ends. It is a convention, which leaves every unit time to fail.
_LATEST_ENTRY = 0.5
_HIGHEST_LEVEL = 1 - 2.0**-53  # that of the uniform numbers themselves


def observe(conditions: Conditions, law: Law, uniforms: Uniforms) -> Samples:
    """One sample for each row of the uniform numbers."""
    samples = SCHEMES[conditions.scheme].draw(conditions, law, uniforms)
    return samples if conditions.resolution is None else _rounded(samples, conditions.resolution)


def random_ends(u: PerValue, share: float) -> PerValue:
    """The levels of censoring times whose hazard is in proportion to the lifetimes' own."""
    xp = namespace(u)
    return -xp.expm1(xp.log(u) * (1 / share - 1))


def _type_2(conditions: Conditions, law: Law, uniforms: Uniforms) -> Samples:
    x = law("quantile", uniforms(LIVES))
    conditions.check_failures(x.shape[1])
    failures = conditions.failures(x.shape[1])
    order = np.argpartition(x, failures - 1, axis=1)
    censored = np.zeros(x.shape, bool)
    np.put_along_axis(censored, order[:, failures:], True, axis=1)
    return {"x": np.minimum(x, np.take_along_axis(x, order[:, [failures - 1]], axis=1)), "censored": censored}


def _progressive(conditions: Conditions, law: Law, uniforms: Uniforms) -> Samples:
    """From one failure to the next, the cumulative hazard grows by a standard exponential over the number at risk."""
    u = uniforms(LIVES)
    n = u.shape[1]
    leaving = 1 + conditions.withdrawals(n)
    gone = np.cumsum(leaving) - leaving
    hazard = np.cumsum(-np.log1p(-u[:, : len(leaving)]) / (n - gone), axis=1)
    x = np.repeat(law("quantile", np.minimum(-np.expm1(-hazard), _HIGHEST_LEVEL)), leaving, axis=1)
    censored = np.ones(x.shape, bool)
    censored[:, gone] = False
    return {"x": x, "censored": censored}


def _detection_limit(conditions: Conditions, law: Law, uniforms: Uniforms) -> Samples:
    x, limit = law("quantile", uniforms(LIVES)), law("quantile", np.array([[conditions.censoring]]))
    return {"x": np.where(x < limit, -np.inf, x), "upper": np.maximum(x, limit)}


def _followed(conditions: Conditions, law: Law, uniforms: Uniforms) -> Samples:
    """Each unit is followed from its entry to an end of its own, which no other unit's failure affects."""
    lives, ends, samples = uniforms(LIVES), None, Samples()
    if conditions.scheme == "random" and conditions.censoring:
        ends = random_ends(uniforms(CENSORING), conditions.censoring)
    stop, latest_entry = _test_levels(conditions, law)
    if conditions.late_entry:  # a unit that enters late is known to have lasted until then
        late = uniforms(_WHO_IS_LATE) < conditions.late_entry
        entries = latest_entry * uniforms(_ENTRIES)
        samples["entry"] = np.where(late, law("quantile", entries), np.nan)
        lives = np.where(late, np.minimum(entries + (1 - entries) * lives, _HIGHEST_LEVEL), lives)
        ends = None if ends is None else np.where(late, entries + (1 - entries) * ends, ends)

    end: NDArray = law("quantile", np.array([[stop]])) if conditions.scheme == "type-1" else np.array(np.inf)
    if conditions.inspections:
        samples |= _inspected(
            law("quantile", lives), end if ends is None else law("quantile", ends), conditions.inspections
        )
    elif ends is not None:
        samples |= {"x": law("quantile", np.minimum(lives, ends)), "censored": ends < lives}
    elif conditions.scheme == "type-1":
        x = law("quantile", lives)
        samples |= {"x": np.minimum(x, end), "censored": x > end}
    else:
        samples["x"] = law("quantile", lives)
    if conditions.late_entry:
        samples["x"] = np.fmax(samples["x"], samples["entry"])
    return samples


class Scheme(NamedTuple):
    """A way of censoring a test."""

    draw: Callable[[Conditions, Law, Uniforms], Samples]
    stops_at_a_failure: bool = False
    """Whether the design fixes or caps the number of failures, which must then be enough for a fit."""
    conflict: str = ""
    """Why it can have neither inspections nor late entry. It is empty if it can have both."""


_WATCHED = "it watches all units from the start, and acts at the moment of a failure"
SCHEMES = {
    "random": Scheme(_followed),
    "type-1": Scheme(_followed),
    "type-2": Scheme(_type_2, stops_at_a_failure=True, conflict=_WATCHED),
    "progressive": Scheme(_progressive, stops_at_a_failure=True, conflict=_WATCHED),
    "left": Scheme(_detection_limit, conflict="a detection limit belongs to values that are measured once"),
}


def _test_levels(conditions: Conditions, law: Law) -> tuple[float, float]:
    """The level at which a Type-I test stops, or else 1, and the highest level at which a unit enters."""
    share, late, last = conditions.censoring, conditions.late_entry, 1.0
    if late and isinstance(conditions.inspections, tuple):
        last = float(law("cdf", np.array([[conditions.inspections[-1]]]))[0, 0])

    def latest_entry(stop: float) -> float:
        return max(_LATEST_ENTRY * min(stop, last), np.finfo(float).tiny)

    def censored(stop: float) -> float:
        """A unit that enters at level v outlasts the test with probability (1 - stop) / (1 - v)."""
        latest = latest_entry(stop)
        return (1 - stop) * (1 - late - late * np.log1p(-latest) / latest)

    stop = 1.0
    if conditions.scheme == "type-1":
        from scipy.optimize import brentq

        stop = brentq(lambda level: censored(level) - share, 0, 1, xtol=1e-15) if late else 1 - share
    return stop, latest_entry(stop)


def _inspected(x: NDArray, end: NDArray, inspections: float | tuple[float, ...]) -> Samples:
    """A failure is known to lie between two inspections. A unit is inspected once more as it leaves the test."""
    if isinstance(inspections, tuple):
        times = np.array([-np.inf, *inspections, np.inf])
        following = np.searchsorted(times, x)
        before, after, end = times[following - 1], times[following], np.minimum(end, inspections[-1])
    else:
        following = np.maximum(np.ceil(x / inspections), 1)
        before, after = np.where(following > 1, (following - 1) * inspections, -np.inf), following * inspections
    return {"x": np.where(x > end, end, before), "upper": np.where(x > end, np.inf, np.minimum(after, end))}


def _rounded(samples: Samples, step: float) -> Samples:
    """Failure times are rounded. Times of censoring, entries and a detection limit stay exact."""
    x = samples["x"]
    failed = np.isfinite(x) & np.isfinite(samples.get("upper", x)) & ~samples.get("censored", np.False_)
    rounded = np.where(failed, step * np.round(x / step), x)
    if "entry" in samples:  # as intervals, since a rounded time can fall before its unit's entry
        lower = np.where(failed, np.fmax(rounded - step / 2, samples["entry"]), x)
        return {"x": lower, "upper": np.where(failed, rounded + step / 2, np.inf), "entry": samples["entry"]}
    if "upper" in samples:
        samples = samples | {"upper": np.where(failed, rounded, samples["upper"])}
    return samples | {"x": rounded, "resolution": np.full(len(x), step)}
