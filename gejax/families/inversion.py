"""The quantile function of a family that has none in closed form."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from gejax.families.base import Family
from gejax.numerics.special import is_single, log, log1p


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def invert_cdf(family: Family, p: Array, shape: Array) -> Array:
    """Newton's method in log z on the log of the nearer tail, which is concave if log Z is log-concave."""
    lower = p < 0.5
    target = jnp.where(lower, log(p), log1p(-p))
    floor = jnp.finfo(p.dtype).tiny * 1e8

    def improve(carry: tuple) -> tuple:
        z, _, count = carry
        tail = jnp.where(lower, *family.standard_log_tails(z, shape))
        density, bend = jax.jvp(lambda z: family.standard_logpdf(z, shape), (z,), (z,))
        slope = jnp.where(lower, 1, -1) * jnp.exp(density + log(z) - tail)
        step = (target - tail) / slope
        halley = 1 / jnp.clip(1 + 0.5 * step * (bend + 1 - slope), 0.5, 2)
        moved = jnp.maximum(z * jnp.exp(jnp.clip(step * halley, -30, 3)), floor)
        open_ = (jnp.abs(target - tail) > (1e-2 if is_single(p) else 1e-5)) & (moved > floor)
        return moved, jnp.any(open_), count + 1

    start = jnp.maximum(family._rough_quantile(p, shape), floor)
    z = lax.while_loop(lambda carry: carry[1] & (carry[2] < 50), improve, (start, True, 0))[0]
    return jnp.where(z > floor, z, 0 * z)


@invert_cdf.defjvp
def _invert_cdf_jvp(family: Family, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    (p, shape), (dp, dshape) = primals, tangents
    z = invert_cdf(family, p, shape)
    safe = jnp.where(z > 0, z, 1)
    dlower, dupper = jax.jvp(partial(family.standard_log_tails, safe), (shape,), (dshape,))[1]
    moved = jnp.where(p < 0.5, p * dlower, (p - 1) * dupper)
    return z, (dp - moved) * jnp.where(z > 0, jnp.exp(-family.standard_logpdf(safe, shape)), 0)
