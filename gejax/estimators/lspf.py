"""LSPF: the shape maximises ∫ ℓ(α, β) d log α. Then, at that shape,

α₀ is the ML scale of v₂, ..., vₙ;   γ = x₁ - α₀ m(β);   α is the ML scale of all xᵢ - γ.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.scipy.special import logsumexp

from gejax.estimators.fixed_location import fit_shape_and_scale, without_minimum
from gejax.estimators.method import Method, Work, one_density_fewer
from gejax.estimators.result import Limit, Result, Standard, finish_estimate, minimum_rule, uses_limit_law
from gejax.estimators.search import (
    Integral,
    Search,
    chart_statuses,
    failed_if,
    limit_reach,
    maximise,
    merge,
    shape_and_scale,
)
from gejax.estimators.several_starts import unless_regular
from gejax.estimators.shape_prior import ShapePrior
from gejax.estimators.start import find_start
from gejax.families import Family
from gejax.families.attributes import split
from gejax.likelihood import chart, integrand
from gejax.likelihood.derivatives import moments_at_fit
from gejax.likelihood.fast import integrand_jet
from gejax.likelihood.sample import Sample
from gejax.numerics import quadrature
from gejax.numerics.arrays import Flag, Nodes, Scalar, select
from gejax.numerics.implicit import Slopes, Vector
from gejax.numerics.jets import Moments, Point, exp_moments, log_jet
from gejax.numerics.moments import RawMoments, slopes_from
from gejax.numerics.newton import Evaluation, Problem
from gejax.numerics.optax_driver import Optimizer
from gejax.numerics.products import aligned
from gejax.status import Status

_PLAIN_NODES = 96  # of the outer integral, whose peak is nearly normal; the inner one takes twice as many
_SHRUNK = 2 / 3  # a scale below this share of the integral's own leaves the law off the data
_RESOLVED = 0.3  # the error below which a pass has measured its covariances well enough to move the grid by


class _Grid(NamedTuple):
    """A sheared frame. The outer variable is b = -a, since the slow tail is towards large scales."""

    outer: quadrature.Frame
    inner: quadrature.Frame  # of y, at the outer centre
    shear: Scalar  # how y's centre follows b
    drift: Scalar  # how b's centre follows t
    t: Scalar

    def inner_at(self, b: Scalar) -> quadrature.Frame:
        return self.inner._replace(centre=self.inner.centre + self.shear * (b - self.outer.centre))


class _Companions(NamedTuple):
    """What the outer integral averages. Offsets are from the grid's centres."""

    moments: Moments
    inner_error: Scalar
    dy: Scalar
    dy_squared: Scalar
    dy_db: Scalar
    db_score: Scalar


def lspf(family: Family, sample: Sample, optimizer: Optimizer | None, *, prior: ShapePrior | None = None) -> Result:
    objective = Integral(partial(_plain, split(family).rest), partial(_slopes, split(family).rest))
    reach = limit_reach(family, sample.n)
    search = maximise(
        partial(_build_problem, family),
        objective,
        sample,
        optimizer,
        chart_statuses(family),
        reach=reach,
        strategy=partial(unless_regular, family),
        penalty=None if prior is None else prior.in_chart(family),
    )
    (t,), grid = search.x, search.memory
    shape, scale = at = shape_and_scale(family, sample, t, -grid.outer.centre)
    search = failed_if(integrand.is_beyond_precision(family, sample, at), search)
    u, position = minimum_rule(family, sample, shape)
    whole = sample._replace(shape=shape)

    def stage(last: tuple[Sample, Scalar], _: None) -> tuple[tuple[Sample, Scalar], tuple[Standard, Search]]:
        fitted, found = fit_shape_and_scale(family, last[0], optimizer, near=last[1])
        return (whole._replace(distance=fitted.scale * u), fitted.scale), (fitted, found)

    rest = without_minimum(whole)._replace(distance=jnp.zeros_like(u))
    stages = lax.scan(stage, (rest, scale), length=2)[1]
    (_, first), (fitted, second) = (jax.tree.map(lambda v, i=i: v[i], stages) for i in (0, 1))
    # Those two steps have no limit as the shape runs away, so the limit law takes its spread from the integral.
    onward = jnp.where(uses_limit_law(family, shape, search.status), t, 0)
    a = lax.stop_gradient(grid.drift * onward - grid.outer.centre) + search.mean_change
    fitted = select(search.status == Status.SHAPE_LIMIT, Standard(shape, chart.to_scale(family, shape, a), u), fitted)
    constant = integrand.log_constant(sample)
    result = finish_estimate(family, sample, merge(search, first, second), fitted, Limit(a, position), constant)
    return result._replace(contradicted=_SHRUNK * chart.to_scale(family, shape, a) > fitted.scale)


def _build_problem(family: Family, sample: Sample) -> Problem:
    sample = sample._replace(exact=aligned(sample.exact))  # each outer node would pad it again

    def evaluate(x: Point, grid: _Grid, wanted: Scalar, active: Flag) -> Evaluation:
        outer = quadrature.refine(grid.outer._replace(centre=grid.outer.centre + grid.drift * (x[0] - grid.t)), wanted)
        inner = quadrature.refine(grid.inner, wanted)
        grid = grid._replace(outer=outer, inner=inner)

        def over_location(b: Scalar) -> tuple[Scalar, _Companions]:
            def terms(y: Nodes) -> tuple[Nodes, Moments]:
                at_b = lambda t: shape_and_scale(family, sample, t, -b)  # noqa: E731
                h = integrand_jet(family, sample, y, at_b, x, scale_varies=not family.fast_sum_holds_u)[0]
                return h.value, exp_moments(h)

            row = quadrature.integrate(terms, grid.inner_at(b), active)
            db, dy = b - outer.centre, row.mean - inner.centre
            score = row.means.first[0]
            return row.log, _Companions(row.means, row.error, dy, dy * dy + row.variance, dy * db, db * score)

        found = quadrature.integrate(jax.vmap(over_location), outer, active, rule=quadrature.BELL)
        means, db = found.means, found.mean - outer.centre
        local = log_jet(found.log, means.moments)
        new_outer = quadrature.recentre(outer, found.mean, found.variance, found.error, quadrature.BELL)
        covariance = means.dy_db - means.dy * db
        resolved = found.error + means.inner_error < _RESOLVED
        shear = jnp.where(resolved, covariance / new_outer.width**2, grid.shear)
        variance = means.dy_squared - means.dy**2 - jnp.where(resolved, shear * covariance, 0)
        moved = grid.inner_at(new_outer.centre)
        new_inner = quadrature.recentre(moved, inner.centre + means.dy, variance, means.inner_error)
        drift = jnp.where(resolved, means.db_score - db * local.gradient[0], 0)
        error = jnp.maximum(found.error, means.inner_error)
        return Evaluation(local, error, _Grid(new_outer, new_inner, shear, drift, x[0]))

    def start_from(shape: Scalar | None) -> tuple[Point, _Grid]:
        start = find_start(family, sample, shape)
        spread = jnp.sqrt(jnp.maximum(1, chart.to_tau(start.t)) / sample.n)
        frames = quadrature.new_frame(-start.a, spread), quadrature.new_frame(start.y, start.y_width)
        zero = jnp.zeros_like(spread)
        return (start.t,), _Grid(*frames, zero, zero, start.t)

    x, grid = start_from(None)
    return Problem(evaluate, x, chart.bounds(family, x[0]), grid, sensitivity=chart.sensitivity, start_from=start_from)


def _plain(family: Family, x: Point, data: tuple[Sample, _Grid]) -> tuple[Scalar, Scalar]:
    """The log of the integral, and E[a]."""
    b, log_weights = _plain_weights(family, x, *data)
    return logsumexp(log_weights), -jnp.sum(jax.nn.softmax(log_weights) * b)


def _slopes(family: Family, x: Vector, moving: tuple[Sample, _Grid], data: tuple[Sample, _Grid]) -> Slopes:
    sample, grid = data
    wanted = sample.status == Status.OK

    def over_location(b: Scalar) -> tuple[Scalar, RawMoments]:
        def parameters(sample: Sample, t: Scalar) -> integrand.ShapeAndScale:
            return shape_and_scale(family, sample, t, -b)

        row = moments_at_fit(family, parameters, x, moving[0], sample, grid.inner_at(b), wanted)
        return row.log, row.means._replace(c=-b, c_terms=jax.tree.map(lambda dh: -b * dh, row.means.dh))

    def panel(b: Nodes) -> tuple[Nodes, RawMoments]:
        return jax.tree.map(lambda rows: jnp.moveaxis(rows, 0, -1), lax.map(over_location, b))

    found = quadrature.integrate(panel, quadrature.for_derivatives(grid.outer), wanted, rule=quadrature.BELL)
    return Slopes(*((in_x, (in_sample, moving[1])) for in_x, in_sample in slopes_from(found.means)))


def _plain_weights(family: Family, x: Point, sample: Sample, grid: _Grid) -> tuple[Nodes, Nodes]:
    grid = lax.stop_gradient(grid)
    b, log_weights = quadrature.fixed_rule(grid.outer.centre, grid.outer.width, _PLAIN_NODES)

    def rows(b: Nodes, t: Scalar, sample: Sample) -> Nodes:
        def row(b: Scalar) -> Scalar:
            at = shape_and_scale(family, sample, t, -b)
            return integrand.plain_log_integral(
                sample.family_or(family), sample, at, grid.inner_at(b), 2 * _PLAIN_NODES
            )

        return lax.map(jax.checkpoint(row), b)

    heights = rows(b, *lax.stop_gradient((x[0], sample)))
    matters = heights > jnp.nanmax(heights) - integrand.NEGLIGIBLE
    h = rows(jnp.where(matters, b, grid.outer.centre), x[0], sample)
    return b, jnp.where(matters, h + log_weights, -jnp.inf)


LSPF = Method(
    "lspf",
    lspf,
    takes_upper_end=False,
    criterion_name="LSPF log-likelihood",
    densities=one_density_fewer,
    contradiction=(
        "LSPF finds its scale as if the location were near the smallest value, and{among} the shape is too large "
        "for that, so the fitted law is much narrower than the data. Use method 'lpf'."
    ),
    work=Work(terms=2000, lanes=4, floats=1800, has_nodes=True, least_product_width=100),
)
