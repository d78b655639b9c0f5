"""The family contract."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from gejax.families.attributes import with_stand_ins
from gejax.families.first_guess import first_guess
from gejax.families.law import Law
from gejax.families.traits import End, Traits
from gejax.families.upper_end import fixed_upper_end
from gejax.numerics.arrays import Elementwise, Nodes, Scalar, Tree, Values
from gejax.numerics.condensed import Condensed, Term, condensed_sum
from gejax.numerics.special import softplus
from gejax.numerics.sums import sum_terms

LocalSum = Callable[[Nodes, Scalar, Scalar], Nodes]
Mean = Callable[[Values], Scalar]

# ∫ f(E) e^-E dE for E from e^-22 to 50, by the trapezoid rule in t, where log E = 1.5 + 2.5 sinh t.
_T, _DT = np.linspace(-2.95, 0.85, 40, retstep=True)
_EXPOSURES = np.exp(1.5 + 2.5 * np.sinh(_T))
_EXPOSURE_WEIGHTS = 2.5 * np.cosh(_T) * _DT * _EXPOSURES * np.exp(-_EXPOSURES)

NEAREST_TAU = 1e-3
"""The least τ searched. The Hessian loses a factor τ⁻⁴ of precision, and this leaves it a few digits."""


class SumTerms(NamedTuple):
    """What `Family.fast_sum` is given: the terms of Σᵢ countsᵢ log g(u + gapsᵢ / scale; shape), and the point.

    Examples:
        gejax makes these itself. To try a `fast_sum` by hand, give it some, and compare it with the plain sum.

        >>> weibull = gejax.get_family("weibull")
        >>> gaps, u, shape, scale = jnp.array([0.0, 1.0, 3.0]), jnp.array([1.0]), jnp.array(2.0), jnp.array(1.0)
        >>> terms = gejax.SumTerms(gaps, jnp.ones(3), u, shape, scale, False, False, False)
        >>> fast, plain = weibull.fast_sum(terms)(u, shape, scale), weibull.standard_logpdf(u + gaps, shape).sum()
        >>> print(f"{fast[0]:.4f} {plain:.4f}")
        -16.8411 -16.8411
    """

    gaps: Values
    """The exact failures' distances above the first failure, (n,). None is negative, and some may be 0."""
    counts: Values
    """The number of units at each gap, (n,); 0 for a missing value."""
    u: Nodes
    """The first failure's standardised distances above the locations that are integrated over, (nodes,)."""
    shape: Scalar
    """The shape at which the sum is wanted."""
    scale: Scalar
    """The scale at which the sum is wanted."""
    tallied: bool
    """Whether a count may exceed 1."""
    u_varies: bool
    """Whether derivatives in u are needed."""
    scale_varies: bool
    """Whether derivatives in the scale are needed."""

    condensed: Condensed | None = None
    """For `total` alone."""

    def total(self, term: Term[Tree], steepest: Callable[[Tree], Nodes] | None = None) -> Tree:
        """Σᵢ term(u, gapsᵢ / scale, countsᵢ) at each node, in the way that suits the platform.

        Args:
            term: It works elementwise, returns any pytree of terms, and must make each proportional to the count.
            steepest: If all the terms are smooth in u + gap, this may pick from their sums the one that varies fastest.
                A few weighted gaps then stand for the sample wherever they resolve that term.

        Returns:
            The pytree that `term` returns, with each term summed over the sample to (nodes,).

        Examples:
            >>> gaps, u, one = jnp.array([0.0, 1.0, 3.0]), jnp.array([1.0]), jnp.array(1.0)
            >>> terms = gejax.SumTerms(gaps, jnp.ones(3), u, one, one, False, False, False)
            >>> print(terms.total(lambda u, gap, count: count * (u + gap)))
            [7.]
        """

        def whole() -> Tree:
            return sum_terms(lambda u, column: term(u, *column), self.u, (self.gaps / self.scale, self.counts))

        return condensed_sum(term, steepest, self.u, self.scale, self.condensed, whole) if steepest else whole()


class Family(Law):
    """A family with one shape, whose support starts at its location.

    The contract has three parts, and only the first is required. Whatever the searches and the intervals need to know
    of the shape is measured from it.

    1. **The law**: `standard_logpdf` and `standard_cdf`, in `jax.numpy`. Every method then works by autodiff. Add
       `standard_quantile` if it has a closed form.
    2. **Its limit**, where the shape runs away: `limit_power`, `limit_law` and `standardisation`.
    3. **Fast paths**, which change the speed and not the answer: `fast_sum`, `rough_fit`, `rough_quantile` and
       `expected_minimum`.

    `gejax.check_family` tests the parts against each other, and fits the family to samples of its own.

    Examples:
        >>> class Lomax(gejax.Family):
        ...     def standard_logpdf(self, z, shape):
        ...         return jnp.log(shape) - (shape + 1) * jnp.log1p(z)
        ...
        ...     def standard_cdf(self, z, shape):
        ...         return -jnp.expm1(-shape * jnp.log1p(z))
        ...
        ...     def standard_quantile(self, p, shape):
        ...         return jnp.expm1(-jnp.log1p(-p) / shape)
        >>> print(f"{Lomax().sf(30.0, shape=2.0, scale=10.0, loc=20.0):.2f}")
        0.25

        `gejax.fit(x, Lomax())` then fits it.
    """

    default_loc_rule = "conditional"
    """How LPF places the location of a complete sample. "minimum" suits only a law with a thin left tail."""

    def standard_support(self, shape: Elementwise) -> tuple[Elementwise | float, Elementwise | float]:
        """The two ends of the support at scale 1 and location 0.

        An upper end that is the same at every shape is found from the formulas. Override this for one that depends on
        the shape.

        Args:
            shape: β, as an array.

        Returns:
            (0, end), where the end may be infinite.

        Examples:
            >>> gejax.get_family("weibull").standard_support(jnp.array(2.0))
            (0.0, inf)
        """
        return 0.0, math.inf if is_built_in(self) else fixed_upper_end(self)

    def admits_shape(self, shape: Elementwise) -> Array:
        """Whether the law is defined at this shape: by default, at any positive one. The shapes must be one range.

        Args:
            shape: β, as an array.

        Returns:
            True or False for each shape.

        Examples:
            >>> print(gejax.get_family("weibull").admits_shape(jnp.array(-1.0)))
            False
        """
        return shape > 0

    def log_prior_factor(self, shape: Elementwise) -> Elementwise:
        """The log of a factor in the intervals' prior on the shape, which `prior_power` describes.

        Args:
            shape: β, as an array.

        Returns:
            The logarithm at each shape; by default 0.

        Examples:
            >>> print(gejax.get_family("weibull").log_prior_factor(jnp.array(2.0)))
            0.0
        """
        return jnp.zeros_like(shape)

    prior_power = 0.5
    """The intervals take their prior on the shape from the family's formulas. If you set this or `log_prior_factor`,
    it is instead dτ / τ ** prior_power times that factor, or with a known location dβ / β times that factor."""

    # The limit.

    limit_power = -1.0
    """τ = shape ** limit_power falls to 0 as the family nears its limit law: negative if the shape grows there.

    Only a `limit_law` needs it. Otherwise, unless you set it, the formulas show which end is the limit.
    """

    limit_law: Law | None = None
    """The law of Z / width - offset in that limit, with `standardisation`'s offset and width.

    If that law keeps the threshold, give it a `standard_support` that starts at 0, and make the offset 0.
    Without one, a fit at `SHAPE_LIMIT` answers from the family's own law at the most extreme shape searched.
    """

    farthest_tau = 300.0
    """The largest τ searched. Unless you set it, the search ends sooner if the formulas fail, and later at a limit."""

    far_limit_name: str | None = None
    """The name of a law that the family nears at that far end, as a large shape grows, if there is one."""

    def standardisation(self, shape: Elementwise) -> tuple[Elementwise, Elementwise]:
        """An offset and a width such that Z / width - offset settles as the shape nears its limit.

        Z is a draw at scale 1 and location 0. By default the two come from three quantiles; a family with a `limit_law`
        must give those that lead to it.

        Args:
            shape: β, as an array.

        Returns:
            (offset, width). Both must be smooth in the shape, and the width positive.

        Examples:
            For the Weibull, β Z - β tends to the smallest extreme value law.

            >>> offset, width = gejax.get_family("weibull").standardisation(jnp.array(4.0))
            >>> print(offset, width)
            4.0 0.25
        """
        shape = jnp.asarray(shape)
        p = jnp.array([1 / 3, 2 / 3, 0.8], shape.dtype)
        low, middle, high = jnp.unstack(self.standard_quantile(p, shape[..., None]), axis=-1)
        spread = jnp.log(high / low)
        return 1 / spread, middle * spread

    # Fast paths.

    is_analytic = False
    """Whether the log-density is analytic off the negative real axis. Where there is no `fast_sum`, that spares one of
    the checks on the few weighted values that stand for a sample."""

    def fast_sum(self, terms: SumTerms) -> LocalSum | None:
        """A fast form of Σᵢ countsᵢ log g(u + gapsᵢ / scale; shape), the sum in the likelihood's integrand.

        Take the sums over the sample here, once, with `terms.total`. The function returned must not touch the
        sample again. It need agree with the plain sum only at the point in `terms`, in its value and its first
        and second derivatives.

        Args:
            terms: The sample, the nodes u, and the shape and scale at which the sum is wanted.

        Returns:
            A function from (u, shape, scale) to the sum at each node, or by default None for the plain sum.

        Examples:
            At shape 2 the Weibull has log g(z) = log 2z - z², and here z is 1, 2 and 4.

            >>> gaps, u, shape, scale = jnp.array([0.0, 1.0, 3.0]), jnp.array([1.0]), jnp.array(2.0), jnp.array(1.0)
            >>> terms = gejax.SumTerms(gaps, jnp.ones(3), u, shape, scale, False, False, False)
            >>> local_sum = gejax.get_family("weibull").fast_sum(terms)
            >>> print(f"{local_sum(u, shape, scale)[0]:.4f} {np.log(64) - 21:.4f}")
            -16.8411 -16.8411
        """
        return None

    fast_sum_holds_u = False
    """Whether to integrate at fixed u where that is possible, so that `fast_sum` needs no derivative in u.

    That is accurate only if `standardisation`'s width is constant.
    """

    def rough_fit(self, y: Values, mean: Mean) -> tuple[Scalar, Scalar]:
        """A first guess at (shape, scale) for distances y from the location, which `mean` averages over.

        By default, the shape on a grid that best matches the spread of y.

        Args:
            y: The values' distances above a trial location.
            mean: A function that averages an array like y over the sample, weighted by its counts.

        Returns:
            (shape, scale), from which the search starts.

        Examples:
            >>> y = jnp.asarray(gejax.load_example("electrical"))
            >>> shape, scale = gejax.get_family("ge").rough_fit(y, jnp.mean)
            >>> print(0.5 < shape < 2, 50 < scale < 200)
            True True
        """
        return first_guess(self, y, mean)

    def rough_quantile(self, p: Elementwise, shape: Elementwise) -> Elementwise:
        """A cheap approximation of `standard_quantile`, for first guesses. By default it is that function itself.

        Args:
            p: Probabilities, strictly between 0 and 1.
            shape: β, which broadcasts against p.

        Returns:
            The approximate quantiles at scale 1 and location 0.

        Examples:
            >>> weibull = gejax.get_family("weibull")
            >>> print(f"{weibull.rough_quantile(jnp.array(0.5), jnp.array(2.0)):.2f}")
            0.83
        """
        return self.standard_quantile(p, shape)

    def expected_minimum(self, shape: Scalar, n: Scalar) -> Scalar:
        """The mean of the least of n draws at scale 1 and location 0, m(β) = ∫ (1 - G(z; β))ⁿ dz.

        The location rule of Prajapat, Mitra and Kundu (arXiv 2403.17609, Section 2.1) is γ = min x - α m(β).

        Args:
            shape: β, as an array with one number.
            n: The number of draws, likewise.

        Returns:
            m(β), by default by quadrature.

        Examples:
            The least of n exponential lives has the mean 1 / n.

            >>> weibull = gejax.get_family("weibull")
            >>> print(f"{weibull.expected_minimum(jnp.array(1.0), jnp.array(40.0)):.3f}")
            0.025
        """
        return expected_minimum(self, shape, n)

    def _declared_traits(self) -> Traits:
        """How the shape behaves, by the attributes above."""
        far_end = End.KEEPS_THRESHOLD if self.far_limit_name else End.DEGENERATE
        return Traits(self.limit_power, NEAREST_TAU, self.farthest_tau, End.LOSES_THRESHOLD, far_end)


def is_built_in(family: Law) -> bool:
    """A user's subclass of a built-in family counts too, unless it changes the density."""
    owner = next(kind for kind in type(family).__mro__ if "standard_logpdf" in vars(kind))
    return owner.__module__.startswith("gejax.")


def has_fast_sum(family: Family) -> bool:
    """Whether the family sums its log-densities in a way of its own."""
    return type(family).fast_sum is not Family.fast_sum


def has_upper_end(family: Law) -> bool:
    """Whether the support may end, at some shape or at all of them."""
    if type(family).standard_support is Family.standard_support:
        return not is_built_in(family) and math.isfinite(fixed_upper_end(family))
    end = with_stand_ins(family, 1.0).standard_support(jnp.ones(()))[1]
    return not (isinstance(end, float) and end == math.inf)


def typical_value(family: Family, shape: Elementwise) -> Elementwise:
    """A value in the body of the standard law."""
    offset, width = family.standardisation(shape)
    value = width * softplus(offset)
    return jnp.minimum(value, 0.999 * family.standard_support(shape)[1]) if has_upper_end(family) else value


def expected_minimum(law: Law, shape: Scalar, n: Scalar) -> Scalar:
    """The mean of the least of n standard draws: ∫ Q(1 - e^(-E/n)) e^-E dE."""
    p = -jnp.expm1(-jnp.asarray(_EXPOSURES, shape.dtype) / n)
    z = law.standard_quantile(jnp.minimum(p, 1 - jnp.finfo(p.dtype).eps), shape)
    return jnp.sum(z * jnp.asarray(_EXPOSURE_WEIGHTS, shape.dtype))


def log_moments(y: Values, mean: Mean) -> tuple[Scalar, Scalar]:
    """The mean and standard deviation of log y."""
    logs = jnp.log(y)
    centre = mean(logs)
    return centre, jnp.sqrt(mean((logs - centre) ** 2))
