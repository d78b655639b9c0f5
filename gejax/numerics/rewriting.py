"""Replace some operations of a traced program, at any depth, without touching the code that it was traced from."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal

Equation = Any
"""One operation of a traced program: a primitive, its parameters, and the variables that go in and come out."""


def rewritten(program: ClosedJaxpr, replace: Callable[[Equation], Equation | None]) -> ClosedJaxpr:
    """The program with each operation replaced, or the very same object if none is.

    Where `replace` returns None, the operation stays, and the programs inside it are rewritten in turn.
    """
    done: dict[ClosedJaxpr, ClosedJaxpr] = {}  # A shared inner program stays shared.

    def whole(program: ClosedJaxpr) -> ClosedJaxpr:
        if program not in done:
            equations = [replace(equation) or with_inner_programs(equation) for equation in program.eqns]
            same = all(new is old for new, old in zip(equations, program.eqns, strict=True))
            done[program] = program if same else program.replace(jaxpr=program.jaxpr.replace(eqns=equations))
        return done[program]

    def with_inner_programs(equation: Equation) -> Equation:
        inner: dict[str, Any] = {
            name: whole(value)
            for name, value in equation.params.items()
            if isinstance(value, ClosedJaxpr) and whole(value) is not value
        }
        if equation.primitive.name == "cond":
            branches = tuple(map(whole, equation.params["branches"]))
            if branches != equation.params["branches"]:
                inner["branches"] = branches
        return equation.replace(params=equation.params | inner) if inner else equation

    return whole(program)


def with_own_arrays(program: ClosedJaxpr) -> ClosedJaxpr:
    """The program with a copy of each NumPy array that it was traced with, or the very same object if it has none.

    JAX converts such an array to its precision once, and uses that again, in either precision, for as long as any
    program holds it. A user's formula is traced in both, so no program that is kept may hold its original arrays.
    """

    def is_array(operand: Any) -> bool:
        return isinstance(operand, Literal) and isinstance(operand.val, np.ndarray)

    def with_copies(equation: Equation) -> Equation:
        operands = [Literal(np.array(each.val), each.aval) if is_array(each) else each for each in equation.invars]
        return equation.replace(invars=operands)

    has_arrays = any(isinstance(value, np.ndarray) for value in program.consts)
    if not has_arrays and not any(is_array(operand) for equation in program.eqns for operand in equation.invars):
        return program
    constants = [np.array(value) if isinstance(value, np.ndarray) else value for value in program.consts]
    return ClosedJaxpr(program.jaxpr.replace(eqns=list(map(with_copies, program.eqns))), constants)


def call_in_place_of(equation: Equation, function: Callable) -> Equation:
    """An operation that calls this function, which `jax.jit` has wrapped, on the same operands."""
    (call,) = jax.make_jaxpr(function)(*(operand.aval for operand in equation.invars)).eqns
    return call.replace(invars=equation.invars, outvars=equation.outvars)
