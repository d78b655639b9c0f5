"""LPF: maximise the likelihood of the gaps above the minimum, then place the location.

ℓ(α, β) = n! α^-(n-1) ∫ ∏ g(u + vᵢ/α; β) du,        γ = x₁ - α m(β)  or  x₁ - α E[u].
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import logsumexp

from gejax.estimators.method import Method, Work, one_density_fewer
from gejax.estimators.peaks import highest_peak
from gejax.estimators.result import Limit, Result, Standard, finish_estimate, minimum_rule
from gejax.estimators.search import Integral, Search, chart_statuses, failed_if, limit_reach, maximise, shape_and_scale
from gejax.estimators.shape_prior import ShapePrior
from gejax.estimators.start import find_start
from gejax.families import Family
from gejax.families.attributes import split
from gejax.families.family import has_upper_end
from gejax.likelihood import chart, integrand, upper_end
from gejax.likelihood.density_sum import condensed_failures
from gejax.likelihood.derivatives import moments_at_fit
from gejax.likelihood.fast import integrand_jet
from gejax.likelihood.sample import Sample
from gejax.numerics import quadrature
from gejax.numerics.arrays import Flag, Nodes, Scalar, select
from gejax.numerics.implicit import Slopes, Vector, equal_to
from gejax.numerics.jets import Moments, Point, exp_moments, log_jet
from gejax.numerics.moments import slopes_from
from gejax.numerics.newton import MAX_PASSES, Evaluation, Problem
from gejax.numerics.optax_driver import Optimizer
from gejax.numerics.products import aligned
from gejax.status import Status

# The median's 95% interval reaches at least 1.96 spreads over √n either way. The paper's rule is contradicted
# where it moves the whole law nearly that far from where the conditional rule puts it.
_CONTRADICTION = 1.9


class _Memory(NamedTuple):
    """What the last pass measured."""

    frame: quadrature.Frame
    mean: Scalar  # E[u]
    slopes: Point  # its gradient, Cov[u, score] and the nodes' own drift
    x: Point
    drift: Point  # how the peak moves in y with each variable; empty where the nodes are not carried with it


class _Companions(NamedTuple):
    moments: Moments
    u: Nodes
    u_slopes: Point


def lpf(
    family: Family,
    sample: Sample,
    optimizer: Optimizer | None,
    loc_rule: str,
    *,
    is_side: bool = False,
    prior: ShapePrior | None = None,
) -> Result:
    """`loc_rule` "minimum" is the paper's rule wherever it is defined; "finite" keeps it only off the limit."""
    search = maximise(
        partial(_build_problem, family),
        Integral(partial(_plain, split(family).rest), partial(_slopes, split(family).rest)),
        sample,
        optimizer,
        chart_statuses(family),
        reach=0.0 if is_side else limit_reach(family, sample.n),
        strategy=partial(highest_peak, family, _restart, lax.stop_gradient(sample)),
        is_side=is_side,
        penalty=None if prior is None else prior.in_chart(family),
    )
    shape, scale = at = shape_and_scale(family, sample, *search.x)
    search = failed_if(integrand.is_beyond_precision(family, sample, at), search)
    u, position = conditional = _conditional_rule(family, sample, search)
    by_minimum = contradicted = jnp.zeros_like(sample.is_complete)
    if loc_rule != "conditional":
        by_minimum = sample.is_complete & ((loc_rule == "minimum") | (search.status != Status.SHAPE_LIMIT))
        minimum = minimum_rule(family, sample, shape)
        shift = (minimum[0] - u) / family.standardisation(shape)[1]
        contradicted = by_minimum & (jnp.abs(shift) * jnp.sqrt(sample.n) > _CONTRADICTION)
        if has_upper_end(family):  # The rule may even put the end of the support below the largest value.
            contradicted |= by_minimum & (scale < upper_end.least_scale(family, sample, shape, scale * minimum[0]))
        u, position = select(by_minimum, minimum if loc_rule == "minimum" else (minimum[0], position), conditional)
    limit = Limit(search.x[-1] + search.to_limit[-1], position) if sample.shape is None else None
    result = finish_estimate(
        family, sample, search, Standard(shape, scale, u), limit, integrand.log_constant(sample), is_side=is_side
    )
    return result._replace(by_minimum=by_minimum, contradicted=contradicted)


def _build_problem(family: Family, sample: Sample) -> Problem:
    parameters = partial(shape_and_scale, family, sample)
    few = condensed_failures(family, sample.exact)
    # Once, outside the search's loops. It stays beside the sample, since padding slows the GE's fast sum here.
    padded = sample.exact and aligned(sample.exact)
    # Where the location has kinks or an end to meet, the peak's form and place in y are harder to foresee.
    is_smooth = sample.kinks is None and sample.room is None and not has_upper_end(family)

    def drift(x: Point, mean: Scalar, slopes: Point) -> Point:
        in_x, in_u = jax.grad(partial(_to_y, family, sample), (0, 1))(x, mean)
        return tuple(direct + in_u * slope for direct, slope in zip(in_x, slopes, strict=True))

    def evaluate(x: Point, memory: _Memory, wanted: Scalar, active: Flag) -> Evaluation:
        def terms(y: Nodes) -> tuple[Nodes, _Companions]:
            h, u = integrand_jet(family, sample, y, parameters, x, condensed=few, padded=padded)
            u_slopes = tuple(u.value * score + drift for score, drift in zip(h.gradient, u.gradient, strict=True))
            return h.value, _Companions(exp_moments(h), u.value, u_slopes)

        frame = quadrature.refine(_frame_at(x, memory), wanted)
        rule = quadrature.rule_for(frame) if is_smooth else quadrature.SKEWED
        frame, kinks = integrand.frame_and_kinks(family, sample, parameters(*x), frame, wanted)
        found = quadrature.integrate(terms, frame, active, kinks, wanted, rule)
        local, mean = log_jet(found.log, found.means.moments), found.means.u
        slopes = tuple(moment - mean * g for moment, g in zip(found.means.u_slopes, local.gradient, strict=True))
        frame = quadrature.recentre(frame, found.mean, found.variance, found.error, rule)
        memory = _Memory(frame, mean, slopes, x, drift(x, mean, slopes) if is_smooth else ())
        return Evaluation(local, found.error, memory)

    def start_from(shape: Scalar | None) -> tuple[Point, _Memory]:
        start = find_start(family, sample, shape)
        x = (start.t, start.a) if sample.shape is None else (start.a,)
        still = tuple(map(jnp.zeros_like, x)) if is_smooth else ()
        return x, _Memory(quadrature.new_frame(start.y, start.y_width), start.y, x, x, still)

    x, memory = start_from(None)
    # The integrand's peak narrows as 1 / √n, so finding it again after each step takes passes in proportion to log n.
    passes = MAX_PASSES * jnp.maximum(jnp.log10(sample.n) - 2, 1)
    problem = Problem(evaluate, x, memory=memory, max_passes=passes)
    if sample.shape is None:
        return problem._replace(bounds=chart.bounds(family, x[0]), sensitivity=chart.sensitivity, start_from=start_from)
    return problem


def _frame_at(x: Point, memory: _Memory) -> quadrature.Frame:
    """The last frame, moved with the peak. One step can carry a narrow peak out of it, which would waste a pass."""
    frame = memory.frame
    move = sum(slope * (new - old) for slope, new, old in zip(memory.drift, x, memory.x, strict=False))
    return frame._replace(centre=frame.centre + jnp.where(jnp.isfinite(move), move, 0))


def _restart(memory: _Memory, y: Scalar, width: Scalar) -> _Memory:
    return memory._replace(frame=quadrature.new_frame(y, width), drift=tuple(map(jnp.zeros_like, memory.drift)))


def _to_y(family: Family, sample: Sample, x: Point, u: Scalar) -> Scalar:
    return chart.from_u(sample.family_or(family), shape_and_scale(family, sample, *x).shape, u)


def _conditional_rule(family: Family, sample: Sample, search: Search) -> tuple[Scalar, Scalar]:
    """E[u], carried from the last point evaluated to the maximum; and the same for the limit law.

    It is carried by its gradient in the chart's y, since u itself bends sharply as it runs away near the limit.
    """
    memory: _Memory = search.memory
    x, near, held = lax.stop_gradient((search.x, search.near, sample))

    def shape(x: Point) -> Scalar:
        return shape_and_scale(family, held, *x).shape

    def mean(*x: Scalar) -> Scalar:
        step = tuple(xi - last for xi, last in zip(x, memory.x, strict=True))
        rise = sum(slope * part for slope, part in zip(memory.slopes, step, strict=True))
        y, moved = jax.jvp(partial(_to_y, family, held), (memory.x, memory.mean), (step, rise))
        return chart.to_u(held.family_or(family), shape(x), y + moved)

    def position(*x: Scalar) -> Scalar:
        return chart.position(family, shape(x), mean(*x))

    u = mean(*x) + search.mean_change
    width = family.standardisation(shape(near))[1]
    return u, equal_to(lambda both: both[0] / both[1], sum(jax.jvp(position, x, search.to_limit)), (u, width))


def _plain(family: Family, x: Point, data: tuple[Sample, _Memory]) -> tuple[Scalar, Scalar]:
    """The log of the integral, and E[u]."""
    sample, memory = data
    family = sample.family_or(family)
    log_weights, u = integrand.plain_weights(family, sample, shape_and_scale(family, sample, *x), memory.frame)
    return logsumexp(log_weights), jnp.sum(jax.nn.softmax(log_weights) * u)


def _slopes(family: Family, x: Vector, moving: tuple[Sample, _Memory], data: tuple[Sample, _Memory]) -> Slopes:
    sample, memory = data
    parameters, wanted = partial(shape_and_scale, family), sample.status == Status.OK
    slopes = slopes_from(moments_at_fit(family, parameters, x, moving[0], sample, memory.frame, wanted).means)
    return Slopes(*((in_x, (in_sample, moving[1])) for in_x, in_sample in slopes))


LPF = Method(
    "lpf",
    lpf,
    criterion_name="LPF log-likelihood",
    takes_any_observation=True,
    takes_known_shape=True,
    takes_signed_family=True,
    takes_loc_rule=True,
    densities=one_density_fewer,
    contradiction=(
        "the paper's rule places the location by the smallest value alone, and{among} "
        "the other values contradict it, so the fitted law lies off the data. Use loc_rule 'conditional'."
    ),
    work=Work(terms=110, lanes=32, floats=100, has_nodes=True, least_product_width=50),
)
