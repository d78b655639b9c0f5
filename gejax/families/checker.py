"""Tell the author of a family what is inconsistent in it."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from gejax.batch import settings
from gejax.families import Family, get_family
from gejax.numerics.jets import jet

_P = 1 / (1 + np.exp(-np.linspace(-16, 16, 65)))  # from 1e-7 to 1 - 1e-7, with 1/2 in the middle
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_TOLERANCE = 1e-6


def check_family(family: str | Family, shapes: Sequence[float] = (0.3, 1.0, 3.0, 10.0)) -> list[str]:
    """Test a family's functions against each other at these shapes. Returns the problems; empty if there is none."""
    family = get_family(family)

    def run() -> list[str]:
        with settings(), np.errstate(all="ignore"):
            try:
                probe = jax.jit(partial(_probe, family))
                found = {float(shape): jax.tree.map(np.asarray, probe(jnp.asarray(float(shape)))) for shape in shapes}
            except TypeError as error:  # JAX's errors about traced values
                return [
                    f"JAX cannot trace the family; use jax.numpy, and jnp.where for `if`: {str(error).splitlines()[0]}"
                ]
            return [
                f"at shape {shape:g}, {problem}" for shape, values in found.items() for problem in _problems(values)
            ]

    with ThreadPoolExecutor(1) as pool:  # outside any trace of the caller's
        return pool.submit(run).result()


def _probe(family: Family, shape: Array) -> dict:
    z = family.standard_quantile(jnp.asarray(_P), shape)
    edges = jnp.log(z)
    log_z = edges[:-1, None] + jnp.diff(edges)[:, None] * (_NODES + 1) / 2
    masses = jnp.exp(family.standard_logpdf(jnp.exp(log_z), shape) + log_z) @ _WEIGHTS * jnp.diff(edges) / 2
    near_zero = jnp.append(z, 1e-80 * z[len(z) // 2])  # the integral over the location goes this close

    def skew(shape: Array) -> Array:
        low, middle, high = family.standard_quantile(jnp.array([0.1, 0.5, 0.9]), shape)
        return (high + low - 2 * middle) / (high - low)

    return {
        "z": z,
        "cdf": family.standard_cdf(z, shape),
        "tails": jnp.exp(jnp.stack(family.standard_log_tails(z, shape))),
        "masses": masses,
        "skew_trend": jax.jvp(skew, (shape,), (shape,))[1] * family.limit_power,
        "jets": {
            "standard_logpdf": jet(
                lambda r, shape: family.standard_logpdf(near_zero * r, shape), (shape / shape, shape)
            ),
            "standard_cdf": jet(lambda r, shape: family.standard_cdf(z * r, shape), (shape / shape, shape)),
            "standard_quantile": jax.jvp(partial(family.standard_quantile, jnp.asarray(_P)), (shape,), (shape,)),
        },
        "reverse": jax.grad(lambda z, shape: family.standard_logpdf(z, shape).sum(), (0, 1))(near_zero, shape),
    }


def _differs(a: NDArray, b: NDArray | float) -> bool:
    return not np.all(np.abs(a - b) <= _TOLERANCE)


def _problems(values: dict) -> Iterator[str]:
    z, cdf, masses = values["z"], values["cdf"], values["masses"]
    if not (np.all(np.isfinite(z) & (z > 0)) and np.all(np.diff(z) > 0)):
        yield "standard_quantile is not positive, finite and increasing in p"
        return
    if _differs(cdf, _P):
        worst = np.argmax(np.nan_to_num(np.abs(cdf - _P), nan=np.inf))
        yield f"standard_quantile does not invert standard_cdf: cdf(quantile({_P[worst]:.4g})) is {cdf[worst]:.4g}"
    total = masses.sum() + cdf[0] + 1 - cdf[-1]
    if _differs(total, 1):
        yield f"the density integrates to {total:.7g}, not to 1"
    elif _differs(masses, np.diff(cdf)):
        yield "the density is not the derivative of standard_cdf"
    if _differs(values["tails"], np.stack([cdf, 1 - cdf])):
        yield "standard_log_tails disagrees with standard_cdf"
    for name, parts in values["jets"].items():
        value, *derivatives = jax.tree.leaves(parts)
        derivatives += values["reverse"] if name == "standard_logpdf" else ()
        if not np.all(np.isfinite(value)):
            yield f"{name} is NaN or infinite inside the support; the density is needed very near 0, so work in logs"
        elif not all(np.all(np.isfinite(d)) for d in derivatives):
            yield f"{name} has a NaN or infinite gradient; both branches of a jnp.where need safe arguments"
    if values["skew_trend"] < -_TOLERANCE:
        yield "limit_power has the wrong sign: it is negative only if a larger shape makes the law less skewed"
