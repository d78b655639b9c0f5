"""The LPF likelihood of a regression: the product over groups of ∫ Π Lᵢ d shift.

A shift lies at a distance d below the top of its range, and the variable of integration is v = log d. If the range has
a finite length D, then d = 1 / (e^-v + 1/D). The nodes lie at v = centre + width · sinh w, which reaches far into the
slow tail towards the first failure. Gauss panels in w are cut at the integrand's kinks, and halved until they agree.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gejax.models.problem import Derivatives, Problem

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# A panel's last two Legendre coefficients bound the error of a rule of half its degree.
_LAST_COEFFICIENTS = np.polynomial.legendre.legvander(_NODES, 15)[:, 14:]
PANEL_EDGES = np.array([-3.5, -1.5, 0.0, 1.5, 3.0])  # in w; most smooth integrands then need no halving
SCAN = np.sinh(np.linspace(-4, 4, 17))
MOST_KINKS = 24  # More are left to the halving, since each cut costs a panel.
_TOLERANCE = 1e-6  # The true error of a smooth integrand is about the square of this.
_UNCUT_TOLERANCE = 1e-7  # With a kink inside a panel, the true error is about as large as the estimate.
# Among more units a panel takes real time, and the threshold's range is so short that its kinks are usually faint.
_MANY_UNITS = 2000
_MOST_PANELS, _MOST_SCANS = 150, 30
_NEAREST, _FARTHEST = -300.0, 40.0  # the range of v: 1/d² stays within float64, and the data are a point from so far
_NEAREST_MOVING = -30.0  # An end that moves with the coefficients is known only to its rounding.
_REACH = 40.0  # A location in the body of a law lies within so many scales of some value.
_NEGLIGIBLE = 1e-18  # A node with this share of the integral has no weight in any derivative.
_STEP = 2e-4  # of differences: its square is small beside 1e-6, and large beside the rounding of an integral


class Frame(NamedTuple):
    """Where each group's integrand peaks in v, and how widely. The arrays are NumPy's or JAX's."""

    centre: Any
    width: Any


class Range(NamedTuple):
    """The shifts that each group's data allow."""

    top: NDArray
    length: NDArray
    moves: bool
    """Whether an end depends on the coefficients."""

    def distances(self, v: NDArray) -> tuple[NDArray, NDArray]:
        """d, and log dd/dv."""
        log_d = -np.logaddexp(-v, -np.log(self.length))
        return np.exp(log_d), 2 * log_d - v


class Nodes(NamedTuple):
    """Arrays of (nodes, groups)."""

    v: NDArray
    log_weights: NDArray
    """Of the rule in v."""
    distances: NDArray
    shares: NDArray
    """Of the group's integral."""


class Integral(NamedTuple):
    value: float
    error: float
    allowed: Range
    nodes: Nodes
    frame: Frame

    def mean(self, values: NDArray) -> NDArray:
        return (self.nodes.shares * values).sum(axis=0)

    @property
    def shifts(self) -> NDArray:
        """Their conditional means."""
        return self.allowed.top - self.mean(self.nodes.distances)

    def variance(self, values: NDArray) -> NDArray:
        return self.mean((values - self.mean(values)) ** 2)


class Sensitivity(NamedTuple):
    """The derivatives (groups, coefficients) of two conditional means."""

    shifts: NDArray
    log_distances: NDArray


def allowed_shifts(problem: Problem, coefficients: NDArray) -> Range:
    """Every failure must lie above the start of its law's support, and every unit below the end."""
    loc, scale = problem.predictor("loc", coefficients), np.exp(problem.predictor("scale", coefficients))
    facts = problem.shape_facts(problem.predictor("shape", coefficients))
    starts = np.searchsorted(problem.groups, np.arange(problem.n_shifts))
    top = np.minimum.reduceat(np.where(problem.failed, problem.upper - loc - scale * facts.lowest, np.inf), starts)
    bottom = np.maximum.reduceat(problem.lower - loc - scale * facts.highest, starts)
    moves = not problem.has_threshold or bool(np.isfinite(bottom).any())
    if not problem.has_threshold:
        seen = np.where(problem.failed, problem.upper, problem.lower) - loc
        top = np.minimum(top, np.maximum.reduceat(seen + _REACH * scale, starts))
        bottom = np.maximum(
            bottom, np.minimum.reduceat(np.where(problem.failed, seen - _REACH * scale, np.inf), starts)
        )
    return Range(top, top - (bottom if problem.floors is None else np.maximum(bottom, problem.floors)), moves)


def integrate(problem: Problem, coefficients: NDArray, frame: Frame | None = None) -> Integral | None:
    """None if these coefficients give the data no chance. `frame` is a guess, such as that of nearby coefficients."""
    allowed = allowed_shifts(problem, coefficients)
    if not (allowed.length > 0).all():
        return None
    least = _NEAREST if problem.has_threshold else _NEAREST_MOVING
    limits = np.full(problem.n_shifts, least), np.minimum(_FARTHEST, np.log(allowed.length) - _NEAREST_MOVING)

    def log_integrand(v: NDArray) -> NDArray:
        distances, log_slope = allowed.distances(v)
        return problem.loglik(coefficients, allowed.top - distances) + log_slope

    if frame is None:
        frame = Frame(np.minimum(np.log(allowed.length), 0), np.full(problem.n_shifts, 0.5))
    for _ in range(_MOST_SCANS):
        v = np.clip(frame.centre + frame.width * SCAN[:, None], *limits)
        heights = log_integrand(v)
        if not np.isfinite(heights.max(axis=0)).all():
            return None
        frame, settled = next_frame(frame, v, heights)
        if settled.all():
            break

    # Beyond the scan's last point of any weight the integrand has died away, and its kinks need no cut.
    last_alive = np.where(heights > heights.max(axis=0) + np.log(_NEGLIGIBLE), v, -np.inf).max(axis=0)
    reach = allowed.distances(np.where(v > last_alive, v, limits[1]).min(axis=0))[0]
    v, log_weights, heights, error = _rule(
        problem, log_integrand, frame, np.vstack(limits), _kinks(problem, allowed, reach, frame.centre)
    )
    peaks = (heights + log_weights).max(axis=0)
    shares = np.exp(heights + log_weights - peaks)
    nodes = Nodes(v, log_weights, allowed.distances(v)[0], shares / shares.sum(axis=0))
    value = float(np.sum(peaks + np.log(shares.sum(axis=0))))
    # An integrand that is still alive at a limit of v has mass beyond it, and may have no integral.
    error += nodes.shares[(v < limits[0] + 5) | (v > limits[1] - 5)].sum()
    if not problem.has_threshold:
        error += _share_out_of_reach(problem, coefficients, allowed.top - nodes.distances, nodes.shares)
    return Integral(value, error, allowed, nodes, frame) if np.isfinite(value) else None


def next_frame(frame: Frame, v: Any, heights: Any, xp: ModuleType = np) -> tuple[Frame, NDArray]:
    """The frame that a scan suggests, and whether the scan had resolved the peak. `xp` is NumPy or `jax.numpy`."""
    best = heights.argmax(axis=0)
    places = best + np.array([[-1], [0], [1]])
    before, peak, after = xp.take_along_axis(heights, places.clip(0, len(SCAN) - 1), axis=0)
    left, centre, right = xp.take_along_axis(v, places.clip(0, len(SCAN) - 1), axis=0)
    spacing = xp.maximum((right - left) / 2, frame.width / 4)
    # A normal curve of this width would drop as much. One scan cannot be trusted to narrow the frame without limit.
    drop = xp.clip(peak - (before + after) / 2, 0.01, 30)
    width = xp.minimum(spacing / xp.sqrt(2 * drop), 2)
    settled = (abs(best - len(SCAN) // 2) <= 3) & (drop < 2) & (width < 3 * frame.width)
    return Frame(centre, width), settled


def _kinks(problem: Problem, allowed: Range, reach: NDArray, spare: NDArray) -> NDArray:
    """The v at which a threshold passes a suspension, an entry or a lower end. Short lists are padded with `spare`."""
    if not problem.has_threshold:
        return np.zeros((0, problem.n_shifts))
    times = np.stack([problem.lower] if problem.entry is None else [problem.lower, problem.entry])
    distances = -times
    inside = (distances > 0) & (distances < (1 - 1e-9) * reach[problem.groups])
    groups, distances = np.broadcast_to(problem.groups, times.shape)[inside], distances[inside]
    nearest = [np.unique(distances[groups == group])[:MOST_KINKS] for group in range(problem.n_shifts)]
    cuts = np.repeat(spare[None], max(map(len, nearest)), axis=0)
    for group, own in enumerate(nearest):
        cuts[: len(own), group] = -np.log(1 / own - 1 / allowed.length[group])
    return cuts


def _rule(
    problem: Problem, log_integrand: Callable, frame: Frame, limits: NDArray, kinks: NDArray
) -> tuple[NDArray, NDArray, NDArray, float]:
    """The quadrature rule, as `_adapt` returns it.

    Each cut at a kink costs a panel. So where there are many units, and the cuts would double the panels, the rule is
    first tried without them. That trial gives up once it has spent about a third of what it could save.
    """
    if len(problem.counts) > _MANY_UNITS and len(kinks) > len(PANEL_EDGES):
        edges = _edges(frame, limits)
        most_panels = len(edges) + len(kinks) // 3
        v, log_weights, heights, error = _adapt(log_integrand, frame, edges, _UNCUT_TOLERANCE, most_panels)
        if error <= _UNCUT_TOLERANCE * problem.n_shifts:
            return v, log_weights, heights, error
    return _adapt(log_integrand, frame, _edges(frame, np.vstack([limits, kinks])), _TOLERANCE, _MOST_PANELS)


def _edges(frame: Frame, cuts: NDArray) -> NDArray:
    """The panels' edges in w: the usual ones, and these values of v, whose first two are the limits."""
    ends = np.arcsinh((cuts - frame.centre) / frame.width)
    usual = np.repeat(PANEL_EDGES[:, None], cuts.shape[1], axis=1)
    return np.sort(np.clip(np.vstack([ends, usual]), *ends[:2]), axis=0)


def _adapt(
    log_integrand: Callable, frame: Frame, edges: NDArray, tolerance: float, most_panels: int
) -> tuple[NDArray, NDArray, NDArray, float]:
    """Halve each group's worst panels until the error is small: v, the log weights, the log integrand, the error."""

    def panels(starts: NDArray, stops: NDArray) -> NDArray:
        """(5, panels, nodes, groups): the panel's start and stop, v, the log weight, and the log integrand."""
        half = (stops - starts)[:, None] / 2
        w = starts[:, None] + half * (_NODES[:, None] + 1)
        v = frame.centre + frame.width * np.sinh(w)
        log_weights = np.log(half * _WEIGHTS[:, None] * frame.width * np.cosh(w))
        heights = log_integrand(v.reshape(-1, v.shape[-1])).reshape(v.shape)
        return np.stack(np.broadcast_arrays(starts[:, None], stops[:, None], v, log_weights, heights))

    found = panels(edges[:-1], edges[1:])
    while True:
        logs = found[3] + found[4]
        masses = np.exp(logs - logs.max(axis=(0, 1)))
        errors = np.abs(np.einsum("png,nk->pgk", masses, _LAST_COEFFICIENTS)).sum(axis=-1) / masses.sum(axis=(0, 1))
        if not errors.sum(axis=0).max() > tolerance or len(errors) >= most_panels:
            v, log_weights, heights = found[2:].reshape(3, -1, found.shape[-1])
            return v, log_weights, heights, float(errors.sum())
        count = int((errors > np.maximum(tolerance / len(errors), errors.max(axis=0) / 100)).sum(axis=0).max())
        found = np.take_along_axis(found, np.argsort(-errors, axis=0)[None, :, None], axis=1)
        starts, stops = found[:2, :count, 0]
        middles = (starts + stops) / 2
        halves = panels(np.vstack([starts, middles]), np.vstack([middles, stops]))
        found = np.concatenate([halves, found[:, count:]], axis=1)


def _share_out_of_reach(problem: Problem, coefficients: NDArray, shifts: NDArray, shares: NDArray) -> float:
    """The share of the integral that lies near where its range was cut short, as it may under late entry."""
    loc, scale = problem.predictor("loc", coefficients), np.exp(problem.predictor("scale", coefficients))
    lowest = np.min((problem.upper - loc - 0.9 * _REACH * scale)[problem.failed])
    return float(shares[shifts < lowest].sum())


def differentiate(problem: Problem, coefficients: NDArray, integral: Integral) -> tuple[Derivatives, Sensitivity]:
    """With h the log integrand, the gradient is E[h′] and the Hessian E[h″] + Cov[h′].

    That holds the shifts still, so it fails where the integrand reaches an end that moves. Differences serve there.
    """
    if integral.allowed.moves and _reaches_a_moving_end(problem, integral):
        return _by_differences(problem, coefficients, integral)
    # A node of no weight can have infinite derivatives, so it is left out, or evaluated at the peak instead.
    matters = integral.nodes.shares > _NEGLIGIBLE
    order = np.argsort(-integral.nodes.shares, axis=0)[: matters.sum(axis=0).max()]
    shares, distances = (
        np.take_along_axis(a, order, axis=0) for a in (integral.nodes.shares, integral.nodes.distances)
    )
    distances = np.where(shares > _NEGLIGIBLE, distances, distances[0])
    _, gradients, hessian = problem.derivatives(coefficients, integral.allowed.top - distances, shares)
    means = np.einsum("ng,ngp->gp", shares, gradients)
    deviations = gradients - means
    flat = (deviations * np.sqrt(shares)[..., None]).reshape(shares.size, problem.size)
    moved = (np.einsum("ng,ngp->gp", shares * values, deviations) for values in (-distances, np.log(distances)))
    return Derivatives(integral.value, means.sum(axis=0), hessian + flat.T @ flat, integral.error), Sensitivity(*moved)


def _reaches_a_moving_end(problem: Problem, integral: Integral) -> bool:
    """The second derivatives grow like the inverse square of the distance to an end, so only a trace may lie near."""
    distances = integral.nodes.distances
    clearance = integral.allowed.length - distances
    if not problem.has_threshold:
        clearance = np.minimum(clearance, distances)
    return bool(integral.mean(clearance < 0.05 * np.sqrt(integral.variance(distances))).max() > 1e-10)


def _by_differences(problem: Problem, coefficients: NDArray, integral: Integral) -> tuple[Derivatives, Sensitivity]:
    """The nodes keep their v, so they move with the ends, and the rule's error is smooth in the coefficients."""

    def moved(step: NDArray) -> NDArray:
        """The log integral, the mean shifts and the mean log distances."""
        allowed = allowed_shifts(problem, coefficients + step)
        distances, log_slope = allowed.distances(integral.nodes.v)
        logs = problem.loglik(coefficients + step, allowed.top - distances) + log_slope + integral.nodes.log_weights
        totals = np.logaddexp.reduce(logs, axis=0)
        shares = np.exp(logs - totals)
        means = ((shares * values).sum(axis=0) for values in (allowed.top - distances, np.log(distances)))
        return np.concatenate([[totals.sum()], *means])

    steps = _STEP * np.eye(problem.size)
    up, down = (np.reshape([moved(sign * step) for step in steps], (-1, 1 + 2 * problem.n_shifts)) for sign in (1, -1))
    bends = up[:, 0] + down[:, 0] - 2 * integral.value
    hessian = np.diag(bends)
    for i, j in zip(*np.tril_indices(problem.size, -1), strict=True):
        both = moved(steps[i] + steps[j])[0] + moved(-steps[i] - steps[j])[0] - 2 * integral.value
        hessian[i, j] = hessian[j, i] = (both - bends[i] - bends[j]) / 2
    slopes = ((up - down) / (2 * _STEP)).T
    found = Derivatives(integral.value, slopes[0], hessian / _STEP**2, integral.error)
    return found, Sensitivity(*np.split(slopes[1:], 2))


class IntegratedLikelihood:
    """The log of the integral as a function of the coefficients. It keeps its last nodes, and starts from them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._frame: Frame | None = None
        self._last: tuple[bytes, Integral | None] | None = None

    def integral(self, coefficients: NDArray) -> Integral | None:
        if self._last is None or self._last[0] != coefficients.tobytes():
            self._last = coefficients.tobytes(), integrate(self.problem, coefficients, self._frame)
        return self._last[1]

    def value(self, coefficients: NDArray) -> float:
        found = self.integral(coefficients)
        return -np.inf if found is None else found.value

    def derivatives(self, coefficients: NDArray) -> Derivatives:
        found, size = self.integral(coefficients), len(coefficients)
        if found is None:
            return Derivatives(-np.inf, np.full(size, np.nan), np.full((size, size), np.nan))
        self._frame = found.frame
        return differentiate(self.problem, coefficients, found)[0]
