"""Give a user's own formula the vectorised logarithms that the built-in families call directly."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from gejax.numerics.special import LOGS_ARE_SLOW, log, log1p


def _log1p_anywhere(x: Array) -> Array:
    return jnp.where(x == jnp.inf, x, jnp.where(x == -1, -jnp.inf, log1p(x)))


_FASTER = {"log": jax.jit(log), "log1p": jax.jit(_log1p_anywhere)}


def with_fast_logs(f: Callable) -> Callable:
    """The same function of arrays, with each `log` and `log1p` in its traced program replaced."""

    def rewritten(*arguments: Any) -> Any:
        program, result = jax.make_jaxpr(f, return_shape=True)(*arguments)
        leaves = jaxpr_as_fun(_rewrite(program))(*jax.tree.leaves(arguments))
        return jax.tree.unflatten(jax.tree.structure(result), leaves)

    return rewritten if LOGS_ARE_SLOW else f


def _rewrite(program: Any) -> Any:
    def replaced(equation: Any) -> Any:
        if equation.primitive.name in _FASTER and not (operand := equation.invars[0].aval).weak_type:
            (call,) = jax.make_jaxpr(_FASTER[equation.primitive.name])(operand).eqns
            return call.replace(invars=equation.invars, outvars=equation.outvars)
        inner = {name: _rewrite(value) for name, value in equation.params.items() if isinstance(value, ClosedJaxpr)}
        return equation.replace(params=equation.params | inner)

    return program.replace(jaxpr=program.jaxpr.replace(eqns=list(map(replaced, program.eqns))))
