"""log ∫ e^h(y) dy over the real line, for an integrand with one peak and a slow left tail.

The rule is the trapezoid rule in t, where y = centre + width (shift + stretch sinh t). It converges geometrically
once the frame (centre, width) is near the integrand's mean and standard deviation. No search finds that frame:
each pass measures it for the next. Nodes come in panels, and the number of panels is a run-time value,
so one compiled kernel serves every accuracy.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from gejax.numerics.special import log

MAX_PANELS = 40
_TANH_SINH_REACH = 2.7  # leaves out 1e-10 of a piece at each end


class Rule(NamedTuple):
    """y = centre + width (shift + stretch sinh t), with `size` nodes a panel and t in (low, high) for one panel."""

    size: int
    shift: float
    stretch: float
    low: float
    high: float


SKEWED = Rule(24, 1.35, 1.2, -3.39, 2.02)  # from 16 widths to the left to 6 to the right
BELL = Rule(18, 0.6, 4.0, -1.66, 1.1)  # for a peak that is nearly normal: from 9.5 to 6


class Frame(NamedTuple):
    """Where the nodes go, and how the last pass fared."""

    centre: Array
    width: Array
    panels: Array
    error: Array  # the part of the last pass's error that moving the frame will not cure
    moves: Array  # consecutive passes that had to move the frame


class Integral(NamedTuple):
    log: Array
    means: Any  # of the integrand's companions, under the normalised integrand
    error: Array  # estimated relative error
    mean: Array  # of y
    variance: Array


def new_frame(centre: Array, width: Array) -> Frame:
    zero = jnp.zeros_like(centre)
    return Frame(centre, width + zero, zero + 1, zero, zero)


def refine(frame: Frame, tolerance: Array | float) -> Frame:
    """Take more panels where the last pass suggests that they are needed for this tolerance."""
    more = jnp.where(frame.error > tolerance, jnp.ceil(1.5 * frame.panels), frame.panels)
    return frame._replace(panels=jnp.minimum(more, MAX_PANELS))


def recentre(frame: Frame, mean: Array, variance: Array, error: Array, rule: Rule = SKEWED) -> Frame:
    """The frame for the next pass. A peak that fell between two nodes is at most as wide as their spacing."""
    shift = (mean - frame.centre) / frame.width
    low, high = _reach(rule, frame.panels)
    spacing = frame.width * jnp.hypot(rule.stretch, shift - rule.shift) * (high - low) / (rule.size * frame.panels)
    width = jnp.maximum(jnp.sqrt(jnp.maximum(variance, 0)), 0.4 * spacing)
    misfit = jnp.abs(shift) + jnp.abs(width / frame.width - 1) + jnp.abs(frame.width / width - 1)
    moves = jnp.where(misfit < 0.2, 0, frame.moves + 1)
    blame = jnp.where((moves == 0) | (moves > 5), 1, jnp.where(misfit < 0.8, 0.02, 0))
    moved = Frame(mean, width, frame.panels, blame * error, moves)
    return jax.tree.map(lambda new, old: jnp.where(jnp.isfinite(mean + width), new, old), moved, frame)


def fixed_rule(centre: Array, width: Array, count: int) -> tuple[Array, Array]:
    """Nodes and log weights, for a count that is known when tracing."""
    low, high = _reach(SKEWED, jnp.asarray(count / SKEWED.size, centre.dtype))
    t = low + (high - low) * (jnp.arange(count, dtype=centre.dtype) + 0.5) / count
    offset, slope = _stretch(SKEWED, t)
    return centre + width * offset, jnp.log(width * slope * (high - low) / count)


def integrate(
    integrand: Callable[[Array], tuple[Array, Any]],
    frame: Frame,
    active: Array | bool = True,
    kinks: Array | None = None,
    rule: Rule = SKEWED,
) -> Integral:
    """One pass. `integrand` maps a panel's nodes to h and a pytree of companions to average, all alike in shape.

    An inactive lane of a `vmap` asks for no panels. `kinks` are ascending points, padded with inf, where h is
    not smooth: the range is cut there and each piece gets a tanh-sinh rule. The error is NaN if h is.
    """
    dtype = frame.centre.dtype
    low, high = _reach(rule, frame.panels)
    count = rule.size * frame.panels
    slots = jnp.arange(rule.size, dtype=dtype)
    pieces = jnp.ones((), dtype)
    if kinks is not None:
        cuts = jnp.arcsinh(((kinks - frame.centre) / frame.width - rule.shift) / rule.stretch)
        edges = jnp.concatenate([low[None], jnp.clip(cuts, low, high), high[None]])
        skipped = jnp.sum(cuts <= low)
        pieces += jnp.sum((cuts > low) & (cuts < high))

    def panel(index: Array) -> tuple[Array, Any]:
        piece = 0 if kinks is None else jnp.floor((index + 0.5) / frame.panels)
        position = (index - piece * frame.panels) * rule.size + slots
        fraction = (position + 0.5) / count
        t, dt = low + (high - low) * fraction, (high - low) / count
        if kinks is not None:
            left, right = (edges[skipped + jnp.int32(piece) + side] for side in (0, 1))
            crowded, density = _tanh_sinh(fraction)
            t = jnp.where(pieces > 1, left + (right - left) * crowded, t)
            dt = jnp.where(pieces > 1, (right - left) * density / count, dt)
        offset, slope = _stretch(rule, t)
        h, companions = integrand(frame.centre + frame.width * offset)
        outermost = ((position == 0) & (piece == 0)) | ((position == count - 1) & (piece == pieces - 1))
        sign = 1 - 2 * (slots % 2)
        # Halving the rule shows one phase of its error in the mass, and the other in the first moment.
        checks = (sign, sign * offset, jnp.where(outermost, 0.1 / dt, 0))
        return h, (slope * dt, (offset, offset * offset, checks, companions))

    def add_panel(carry: tuple) -> tuple:
        index, peak, mass, sums = carry
        h, (weight, terms) = panel(index)
        new_peak = jnp.maximum(peak, jnp.max(h))
        keep, weight = jnp.exp(peak - new_peak), weight * jnp.exp(h - new_peak)
        added = sum_together((weight, jax.tree.map(lambda x: jnp.where(weight > 0, weight * x, 0), terms)))
        return index + 1, new_peak, *jax.tree.map(lambda old, new: keep * old + new, (mass, sums), added)

    zero = jnp.zeros((), dtype)
    panel = jax.jit(panel)  # traced once, for its structure and for the loop
    empty = jax.tree.map(lambda _: zero, jax.eval_shape(panel, zero)[1][1])
    total = jnp.where(active, pieces * frame.panels, 0)
    start = (zero, zero + jnp.finfo(dtype).min, zero, empty)
    _, peak, mass, sums = lax.while_loop(lambda carry: carry[0] < total, add_panel, start)
    mean, square, (even, odd, ends), means = jax.tree.map(lambda s: s * (1 / mass), sums)
    halved = jnp.abs(even) + 0.25 * jnp.abs(odd)
    # Geometric convergence would square the halved rule's error; a cliff in h delays that, hence the margins.
    error = 1.5 * (halved * jnp.sqrt(halved) + ends)
    variance = frame.width**2 * (square - mean * mean)
    return Integral(peak + log(mass * frame.width), means, error, frame.centre + frame.width * mean, variance)


def sum_together(tree: Any) -> Any:
    """Sum each leaf, in one loop that computes what the leaves share only once."""
    zeros = jax.tree.map(lambda leaf: jnp.zeros((), leaf.dtype), tree)
    return lax.reduce(tree, zeros, lambda a, b: jax.tree.map(jnp.add, a, b), (0,))


def _reach(rule: Rule, panels: Array) -> tuple[Array, Array]:
    """The range of t, which grows slowly with the number of panels."""
    growth = jnp.minimum(log(panels), 2.5)
    return rule.low - 0.6 * growth, rule.high + 0.75 * growth


def _stretch(rule: Rule, t: Array) -> tuple[Array, Array]:
    up = jnp.exp(t)
    down = 1 / up
    return rule.shift + rule.stretch / 2 * (up - down), rule.stretch / 2 * (up + down)


def _tanh_sinh(fraction: Array) -> tuple[Array, Array]:
    """A map of (0, 1) onto itself that crowds both ends, and its derivative."""
    x = _TANH_SINH_REACH * (2 * fraction - 1)
    z = math.pi * jnp.sinh(x)
    crowded = jax.nn.sigmoid(z)
    return crowded, 2 * _TANH_SINH_REACH * math.pi * jnp.cosh(x) * crowded * jax.nn.sigmoid(-z)
