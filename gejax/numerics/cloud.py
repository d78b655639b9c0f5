"""A weighted lattice of points that stands for a density in three variables (s, a, y).

The density may be skewed, curved, and cut off in s, as long as each slice at a fixed s has one peak. A survey
first measures a stack of slices: the mass of each, and the centre, widths and shear of its peak. A lattice is
then bent to follow those measurements, with wider tails, and weighted by the density. Nothing is random.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

from gejax.numerics.lattice import lattice
from gejax.numerics.special import log

Density = Callable[[Array, Array, Array], Array]
"""s (rows,), a (rows,) and y (rows, nodes) -> the log-density, (rows, nodes). It may be NaN where negligible."""

_DEPTH = 12.0  # slices this far below the highest, in log mass, are left out
_MAX_PASSES, _PATIENCE = 120, 8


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

    s: Array
    a_centre: Array
    y_centre: Array
    a_width: Array
    y_width: Array
    shear: Array
    skew: Array  # of y, between -1 and 1

    def at(self, s: Array) -> "Slices":
        """Interpolated, and with the centres extrapolated."""
        position = (s - self.s[0]) / (self.s[1] - self.s[0])
        below = jnp.clip(position, 0, len(self.s) - 2).astype(int)
        free, held = position - below, jnp.clip(position - below, 0, 1)
        shares = (free, free, held, held, held, held)
        return Slices(s, *(v[below] + f * (v[below + 1] - v[below]) for v, f in zip(self[1:], shares, strict=True)))


def _logistic(p: Any, scale: float, skew: Any = 0.0) -> tuple[Array, Array]:
    """Offsets of mean 0 at these probabilities, and the log of the room that each stands for."""
    left, right = scale * (1 - skew), scale * (1 + skew)
    return left * (np.log(p) + 1) - right * (np.log1p(-p) + 1), log(jnp.asarray(left / p + right / (1 - p)))


def _weigh(density: Density, at: Slices, a_points: tuple, y_points: tuple) -> tuple[Array, Array, Array]:
    """The points at these offsets, in widths, from each row's slice, and their log weights."""
    (da, a_room), (dy, y_room) = a_points, y_points
    a = at.a_centre + at.a_width * da
    y = (at.y_centre + at.shear * at.a_width * da)[:, None] + at.y_width[:, None] * dy
    h = density(at.s, a, y) + y_room + (a_room + jnp.log(at.a_width * at.y_width))[:, None]
    return a, y, jnp.where(h < jnp.inf, h, -jnp.inf)


def _measure(density: Density, slices: Slices, size: Size) -> tuple[Slices, Array, Array]:
    """Move each slice's frame to its moments; also return its log mass, and whether the frame already fitted."""
    a_points, y_points = (
        _logistic(np.concatenate([p] * size.slices), 1.2) for p in lattice(size.slice_rows, size.nodes)
    )
    rows = jax.tree.map(lambda v: jnp.repeat(v, size.slice_rows), slices)
    h = _weigh(density, rows, a_points, y_points)[2].reshape(size.slices, -1)
    log_mass = logsumexp(h, axis=1)
    weights = jnp.where(jnp.isfinite(log_mass)[:, None], jnp.exp(h - log_mass[:, None]), 1 / h.shape[1])
    da, dy = np.repeat(a_points[0][: size.slice_rows], size.nodes), y_points[0][: size.slice_rows].ravel()
    a, y, aa, ay, yy, yyy = (weights @ np.stack([da, dy, da * da, da * dy, dy * dy, dy**3], axis=1)).T
    resolved = jnp.sum(weights * weights, axis=1) < 0.3
    tilt = jnp.where(resolved, (ay - a * y) / jnp.maximum(aa - a * a, 0.1), 0)

    def stretch(variance: Array, moved: Array) -> Array:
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
    misfit = jnp.max(jnp.abs(jnp.stack([a / 2, y / 2, tilt / 2, jnp.log(a_stretch), jnp.log(y_stretch)])), axis=0)
    return moved, log_mass, misfit < 0.45


def survey(density: Density, slices: Slices, bounds: tuple[float, float], size: Size) -> tuple[Slices, Array]:
    """Widen or narrow the range of s until it just holds the mass. Returns the slices and their log masses."""

    def step(carry: tuple) -> tuple:
        slices, _, _, waited, passes = carry
        slices, log_mass, fits = _measure(density, slices, size)
        s, kept = slices.s, log_mass > jnp.max(log_mass) - _DEPTH
        first, last = jnp.argmax(kept), len(s) - 1 - jnp.argmax(kept[::-1])
        more = 0.5 * (s[-1] - s[0])
        low = jnp.where(kept[0], jnp.maximum(s[0] - more, bounds[0]), s[first - 1])
        high = jnp.where(kept[-1], jnp.minimum(s[-1] + more, bounds[1]), s[jnp.minimum(last + 1, len(s) - 1)])
        holds = (low >= s[0]) & (high <= s[-1]) & (last - first >= 0.4 * len(s))
        ready = jnp.all(fits) | (waited >= _PATIENCE)
        zoomed = slices.at(jnp.linspace(low, high, len(s)))
        slices = jax.tree.map(lambda new, old: jnp.where(ready & ~holds, new, old), zoomed, slices)
        return slices, log_mass, ready & holds, jnp.where(ready, 0, waited + 1), passes + 1

    start = (slices, jnp.zeros_like(slices.s), False, 0, 0)
    slices, log_mass, done, *_ = lax.while_loop(lambda carry: ~carry[2] & (carry[4] < _MAX_PASSES), step, start)
    return slices, jnp.where(done, log_mass, jnp.nan)


def scatter(density: Density, slices: Slices, log_mass: Array, size: Size) -> tuple[Array, ...]:
    """s and a (rows,), y (rows, nodes), weights like y that add up to 1, and each row's log integral over y.

    The rows are spaced by the square root of the slices' mass, which puts more of them in the tails.
    """
    edges = jnp.linspace(slices.s[0], slices.s[-1], 16 * size.slices + 1)
    heights = jnp.interp((edges[1:] + edges[:-1]) / 2, slices.s, jnp.maximum(log_mass - jnp.max(log_mass), -40))
    below = jnp.concatenate([jnp.zeros(1), jnp.cumsum(jnp.exp(heights / 2))])
    cuts = jnp.interp(np.linspace(0, 1, size.rows + 1) * below[-1], below, edges)
    s = (cuts[1:] + cuts[:-1]) / 2
    at, (pa, py) = slices.at(s), lattice(size.rows, size.nodes)
    a_points = _logistic(pa, 0.9)
    a, y, h = _weigh(density, at, a_points, _logistic(py, 0.8, at.skew[:, None]))
    weights = jnp.exp(h - jnp.max(h)) * jnp.diff(cuts)[:, None]
    return s, a, y, weights / weights.sum(), logsumexp(h, axis=1) - a_points[1] - jnp.log(at.a_width)
