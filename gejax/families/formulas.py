"""A user's formulas, made fit to differentiate.

Each call of one is traced first. JAX's incomplete gamma functions, which have no second derivative in the shape, are
then replaced by ours. Any other operation that lacks a derivative is made to say so, with the way round, but only when
that derivative is taken: a complete sample, for one, needs none of the CDF. The program gets its own copies of
any NumPy arrays, so that it can be traced in both precisions. Nothing is changed in JAX itself.
"""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import ClosedJaxpr, Primitive, jaxpr_as_fun, jaxprs_in_params

from gejax.numerics.incomplete_gamma import gammainc, gammaincc
from gejax.numerics.rewriting import Equation, call_in_place_of, rewritten, with_own_arrays

_FORMULAS = (
    *("standard_logpdf", "standard_cdf", "standard_quantile", "standard_log_tails", "standard_hazard", "standard_mean"),
    *("standard_support", "standardisation", "log_prior_factor", "rough_quantile", "expected_minimum"),
)
_OUR_OWN = {"igamma": jax.jit(gammainc), "igammac": jax.jit(gammaincc)}
_USUAL_NAMES = {
    "regularized_incomplete_beta": "betainc",
    "custom_vjp_call": "a custom_vjp function",
    "while": "while_loop",
}
_REFUSALS = (NotImplementedError, TypeError, ValueError)  # JAX's rules raise each of these for a missing derivative.

_has_derivatives: dict[Primitive, bool] = {}


class NoDerivativeError(ValueError):
    """A derivative was needed of a function that has none in JAX."""


def prepare_formulas(law_class: type) -> None:
    """Wrap each formula that the class has from a user's code, be it the class's own or a mixin's."""
    for name in _FORMULAS:
        member = inspect.getattr_static(law_class, name, None)
        function = member.__func__ if isinstance(member, staticmethod | classmethod) else member
        is_ours = str(getattr(function, "__module__", "")).startswith("gejax.")
        is_settled = any(getattr(function, mark, False) for mark in ("is_prepared", "__isabstractmethod__"))
        if is_ours or is_settled or not callable(function):
            continue
        prepared: Any = _prepared(function, f"{law_class.__name__}.{name}")
        if isinstance(member, classmethod):
            prepared = classmethod(prepared)
        elif isinstance(member, staticmethod) or not hasattr(member, "__get__"):
            prepared = staticmethod(prepared)
        setattr(law_class, name, prepared)


def _prepared(formula: Callable, title: str) -> Callable:
    @wraps(formula, updated=())
    def prepared(*arguments: Any, **named: Any) -> Any:
        return evaluate_formula(partial(formula, *arguments, **named), title)

    prepared.is_prepared = True  # type: ignore[attr-defined]
    return prepared


def evaluate_formula(formula: Callable[[], Any], title: str) -> Any:
    """The result of a user's function, which an error calls by this title."""
    try:
        program, result = jax.make_jaxpr(formula, return_shape=True)()
    except TypeError:  # A formula that JAX cannot trace may still work on plain numbers, and otherwise fails again.
        program = None
    if program is None or (mended := rewritten(with_own_arrays(program), partial(_replacement, title))) is program:
        return formula()
    return jax.tree.unflatten(jax.tree.structure(result), jaxpr_as_fun(mended)())


def _replacement(title: str, equation: Equation) -> Equation | None:
    name = equation.primitive.name
    if name in _OUR_OWN:
        return call_in_place_of(equation, _OUR_OWN[name])
    if name == "custom_jvp_call":  # It brings its own derivative.
        return equation
    if name != "custom_vjp_call" and (any(jaxprs_in_params(equation.params)) or _is_differentiable(equation)):
        return None
    return call_in_place_of(equation, jax.jit(_explaining(equation, title)))


def _as_function(equation: Equation) -> Callable[..., list[Array]]:
    """The operation alone, in a program of its own."""
    program = jax.make_jaxpr(lambda *operands: operands)(*(operand.aval for operand in equation.invars)).jaxpr
    alone = program.replace(
        eqns=[equation.replace(invars=program.invars)], outvars=equation.outvars, effects=equation.effects
    )
    return jaxpr_as_fun(ClosedJaxpr(alone, ()))


def _changes(function: Callable, operands: tuple, tangents: dict[int, Array]) -> list[Array]:
    """The derivative along these tangents, which are listed by their operands' places."""

    def along(moving: dict[int, Array]) -> list[Array]:
        return function(*(moving.get(place, operand) for place, operand in enumerate(operands)))

    return jax.jvp(along, ({place: operands[place] for place in tangents},), (tangents,))[1]


def _is_differentiable(equation: Equation) -> bool:
    """In all its real operands. Each kind of operation is tried once."""
    kinds = [operand.aval for operand in equation.invars]
    real = [place for place, kind in enumerate(kinds) if jnp.issubdtype(kind.dtype, jnp.floating)]
    if not real:
        return True

    def changes(*operands: Array) -> list[Array]:
        return _changes(_as_function(equation), operands, {place: operands[place] for place in real})

    if equation.primitive not in _has_derivatives:
        try:
            jax.make_jaxpr(changes)(*kinds)
            _has_derivatives[equation.primitive] = True
        except _REFUSALS:
            _has_derivatives[equation.primitive] = False
    return _has_derivatives[equation.primitive]


def _explaining(equation: Equation, title: str) -> Callable[..., list[Array]]:
    """The same operation, with a plain error in place of JAX's."""
    name, function = equation.primitive.name, _as_function(equation)

    @jax.custom_jvp
    def explaining(*operands: Array) -> list[Array]:
        return function(*operands)

    @partial(explaining.defjvp, symbolic_zeros=True)
    def rule(operands: tuple, tangents: tuple) -> tuple[list[Array], list[Array]]:
        if name == "custom_vjp_call":  # It has no forward mode, which JAX would report only on compiling.
            raise NoDerivativeError(no_derivative(title, name))
        moving = {place: tangent for place, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)}
        try:
            return explaining(*operands), _changes(function, operands, moving)
        except _REFUSALS:
            raise NoDerivativeError(no_derivative(title, name)) from None

    return explaining


def no_derivative(title: str, operation: str) -> str:
    """What to tell the author of a formula that uses this one of JAX's primitives."""
    name = _USUAL_NAMES.get(operation, operation)
    problem = f"{title} calls {name}, which JAX cannot differentiate as gejax needs."
    if name == "betainc":
        return f"{problem} Write gejax.by_differences(betainc)(a, b, x) in its place"
    advice = (
        f"{problem} Put that call in a function f of positive arrays, and call gejax.by_differences(f) in its place"
    )
    if "callback" in name:
        advice += (
            '. Use jax.pure_callback with vmap_method="broadcast_all", and first call '
            'jax.config.update("jax_enable_x64", True), since a callback may run on another thread'
        )
    return advice
