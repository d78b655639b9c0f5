"""Importance sampling on a lattice, for a density in three variables (s, a, y).

The density may be skewed, curved, and cut off in s, as long as each slice at a fixed s has one peak. A survey
first measures a stack of slices: the mass of each, and the centre, widths and shear of its peak. A lattice is
then bent to follow those measurements, with wider tails, and weighted by the density. Nothing is random.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from numpy.typing import NDArray

from gejax.numerics.arrays import Count, Flag, Scalar, select
from gejax.numerics.lattice import lattice
from gejax.numerics.loops import iterate
from gejax.numerics.sums import sum_together

Rows: TypeAlias = Float[Array, " rows"]
Points: TypeAlias = Float[Array, "rows nodes"]
Density = Callable[[Rows, Rows, Points], Points]
"""The log-density at s, a and y. It may be NaN where it is negligible."""

_DEPTH = 12.0  # slices this far below the highest, in log mass, are left out
_MAX_PASSES = 120
_PATIENCE = 8  # the passes for which the range of s waits on a slice that will not settle
_FITS = (
    0.45  # a slice is settled if its centre would move by less than twice this, in widths, and its log width by this
)
# Points follow logistic laws of these scales, in widths: wide enough that no weight in a tail is large.
_SURVEY_SCALE, _A_SCALE, _Y_SCALE = 1.2, 0.9, 0.8


class Size(NamedTuple):
    slices: int = 20
    slice_rows: int = 10
    rows: int = 1000
    nodes: int = 8

    @property
    def smoothing(self) -> float:
        """A little less than the lattice's spacing in its tails, in standard deviations."""
        return 6 / (self.rows * self.nodes) ** (1 / 3)

    def doubled(self) -> "Size":
        """Twice as fine in each of the three variables."""
        return Size(2 * self.slices, 2 * self.slice_rows, 4 * self.rows, 2 * self.nodes)


class Slices(NamedTuple):
    """At each s: a ≈ a_centre ± a_width, and y ≈ y_centre + shear (a - a_centre) ± y_width."""

    s: Rows
    a_centre: Rows
    y_centre: Rows
    a_width: Rows
    y_width: Rows
    shear: Rows
    skew: Rows  # of y, between -1 and 1

    def at(self, s: Rows) -> "Slices":
        """Interpolated, and with the centres extrapolated."""
        position = (s - self.s[0]) / (self.s[1] - self.s[0])
        below = jnp.clip(position, 0, len(self.s) - 2).astype(int)
        free, held = position - below, jnp.clip(position - below, 0, 1)
        table = jnp.stack(self[1:])
        left, right = (jnp.take(table, index, axis=1, mode="clip") for index in (below, below + 1))
        return Slices(s, *(left + jnp.where(np.arange(len(table))[:, None] < 2, free, held) * (right - left)))


class Lattice(NamedTuple):
    s: Rows
    a: Rows
    y: Points
    weights: Points  # adding up to 1
    log_marginal: Rows  # the density's log integral over y
    log_integral: Scalar


class _Survey(NamedTuple):
    slices: Slices
    log_mass: Rows
    done: Flag
    waited: Count
    passes: Count


def _logistic(p: NDArray, scale: float, skew: Array | float = 0.0) -> tuple[Array, Array]:
    """Offsets of mean 0 at these probabilities, and the log of the room that each stands for."""
    left, right = scale * (1 - skew), scale * (1 + skew)
    log = np.log if isinstance(skew, float) else jnp.log
    return left * (np.log(p) + 1) - right * (np.log1p(-p) + 1), log(left / p + right / (1 - p))  # type: ignore[return-value]


def _weigh(density: Density, at: Slices, a_points: tuple, y_points: tuple) -> tuple[Rows, Points, Points]:
    """The points at these offsets, in widths, from each row's slice, and their log weights."""
    (da, a_room), (dy, y_room) = a_points, y_points
    a = at.a_centre + at.a_width * da
    y = (at.y_centre + at.shear * at.a_width * da)[:, None] + at.y_width[:, None] * dy
    h = density(at.s, a, y) + y_room + (a_room + jnp.log(at.a_width * at.y_width))[:, None]
    return a, y, jnp.where(h < jnp.inf, h, -jnp.inf)


def _normalise(h: Points) -> tuple[Rows, Points]:
    """Each row's log sum, and its weights; equal ones where the row has no mass."""
    h = jnp.maximum(h, jnp.finfo(h.dtype).min / 4)
    peak = jnp.max(h, axis=1, keepdims=True)
    weights = jnp.exp(h - peak)
    mass = weights.sum(axis=1, keepdims=True)
    return (peak + jnp.log(mass))[:, 0], weights / mass


def _measure(density: Density, slices: Slices, size: Size) -> tuple[Slices, Rows, Array]:
    """Move each slice's frame to its moments; also return its log mass, and whether the frame already fitted."""
    a_points, y_points = (
        _logistic(np.concatenate([p] * size.slices), _SURVEY_SCALE) for p in lattice(size.slice_rows, size.nodes)
    )
    rows = jax.tree.map(lambda v: jnp.repeat(v, size.slice_rows), slices)
    log_mass, weights = _normalise(_weigh(density, rows, a_points, y_points)[2].reshape(size.slices, -1))
    da, dy = np.repeat(a_points[0][: size.slice_rows], size.nodes), y_points[0][: size.slice_rows].ravel()
    powers = [power.astype(weights.dtype) for power in (da, dy, da * da, da * dy, dy * dy, dy**3)]
    a, y, aa, ay, yy, yyy, crowding = sum_together([weights * each for each in (*powers, weights)])
    resolved = crowding < 0.3  # the mass is shared by more than about three points
    tilt = jnp.where(resolved, (ay - a * y) / jnp.maximum(aa - a * a, 0.1), 0)

    def stretch(variance: Rows, moved: Rows) -> Rows:
        """A frame that had to move far widens, and one whose peak fell between its points narrows."""
        return jnp.maximum(jnp.sqrt(jnp.maximum(variance, 0.16)), 0.5 * jnp.abs(moved))

    a_stretch, y_stretch = stretch(aa - a * a, a), stretch(yy - y * y - tilt * (ay - a * y), y)
    moved = Slices(
        slices.s,
        slices.a_centre + slices.a_width * a,
        slices.y_centre + slices.shear * slices.a_width * a + slices.y_width * y,
        slices.a_width * a_stretch,
        slices.y_width * y_stretch,
        slices.shear + tilt * slices.y_width / slices.a_width,
        jnp.clip(0.45 * (yyy - 3 * y * yy + 2 * y**3) / y_stretch**3, -0.5, 0.5),
    )
    misfits = (a / 2, y / 2, tilt / 2, jnp.log(a_stretch), jnp.log(y_stretch))
    return moved, log_mass, reduce(jnp.maximum, map(jnp.abs, misfits)) < _FITS


def survey(
    density: Density,
    slices: Slices,
    bounds: tuple[float, float],
    size: Size,
    wanted: Flag | bool = True,
    effort: Scalar | int = 1,
) -> tuple[Slices, Rows]:
    """Widen or narrow the range of s until it just holds the mass. Returns the slices and their log masses.

    A very narrow peak takes more passes to find, and is allowed `effort` times the usual number.
    """

    def step(state: _Survey) -> _Survey:
        slices, log_mass, fits = _measure(density, state.slices, size)
        s, kept = slices.s, log_mass > jnp.max(log_mass) - _DEPTH
        first, last = jnp.min(jnp.where(kept, s, jnp.inf)), jnp.max(jnp.where(kept, s, -jnp.inf))
        span, spacing = s[-1] - s[0], s[1] - s[0]
        low = jnp.where(kept[0], jnp.maximum(s[0] - span / 2, bounds[0]), jnp.maximum(first - spacing, s[0]))
        high = jnp.where(kept[-1], jnp.minimum(s[-1] + span / 2, bounds[1]), jnp.minimum(last + spacing, s[-1]))
        slack = 1e-3 * spacing
        holds = (low >= s[0] - slack) & (high <= s[-1] + slack) & (last - first + slack >= 0.4 * len(s) * spacing)
        ready = jnp.all(fits) | (state.waited >= effort * _PATIENCE)
        slices = select(ready & ~holds, slices.at(spaced(low, high, len(s))), slices)
        return _Survey(slices, log_mass, ready & holds, jnp.where(ready, 0, state.waited + 1), state.passes + 1)

    def unfinished(state: _Survey) -> Flag:
        return ~state.done & (state.passes < effort * _MAX_PASSES)

    start = _Survey(slices, jnp.zeros_like(slices.s), jnp.logical_not(wanted), jnp.int32(0), jnp.int32(0))
    end = iterate(unfinished, step, start, slices.s)
    return end.slices, jnp.where(end.done, end.log_mass, jnp.nan)


def weighted_lattice(density: Density, slices: Slices, log_mass: Rows, size: Size) -> Lattice:
    """The rows are spaced by the square root of the slices' mass, which puts more of them in the tails."""
    steps = 16 * size.slices
    # The slices are evenly spaced, so interpolating their masses is a constant matrix.
    middles = (np.arange(steps) + 0.5) / steps * (size.slices - 1)
    interpolation = np.maximum(1 - np.abs(middles[:, None] - np.arange(size.slices)), 0)
    heights = jnp.maximum(log_mass - jnp.max(log_mass), -40)
    roots = jnp.exp(jnp.matmul(interpolation, heights, precision="highest") / 2)
    below = jnp.cumsum(roots)
    shares = np.linspace(0, 1, size.rows + 1) * below[-1]
    step = jnp.minimum(jnp.searchsorted(below, shares, method="scan_unrolled"), steps - 1)
    passed = jnp.clip(step + 1 - (below[step] - shares) / roots[step], 0, steps) / steps
    cuts = slices.s[0] + (slices.s[-1] - slices.s[0]) * passed
    s = (cuts[1:] + cuts[:-1]) / 2
    at, (pa, py) = slices.at(s), lattice(size.rows, size.nodes)
    a_points = _logistic(pa, _A_SCALE)
    a, y, h = _weigh(density, at, a_points, _logistic(py, _Y_SCALE, at.skew[:, None]))
    weights = jnp.exp(h - jnp.max(h)) * jnp.diff(cuts)[:, None]
    log_marginal = _normalise(h)[0] - a_points[1] - jnp.log(at.a_width)
    return Lattice(s, a, y, weights / weights.sum(), log_marginal, jnp.max(h) + jnp.log(weights.sum()))


def spaced(low: Array, high: Array | float, count: int) -> Rows:
    """`linspace`, in fewer operations."""
    share = np.linspace(0, 1, count)
    return low * (1 - share) + high * share
