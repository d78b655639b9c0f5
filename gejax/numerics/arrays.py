"""Names for the shapes of arrays, and the small tools that every layer uses on pytrees of them."""

from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

# In a kernel, which sees one sample.
Scalar: TypeAlias = Float[Array, ""]
Flag: TypeAlias = Bool[Array, ""]
Count: TypeAlias = Int[Array, ""]
Nodes: TypeAlias = Float[Array, " nodes"]
Values: TypeAlias = Float[Array, " n"]
Elementwise: TypeAlias = Float[Array, "..."]
"""Any shape; the arguments of a function broadcast against each other."""

# For code that NumPy runs on a batch, and JAX on one sample. A type checker cannot follow which of the two it has.
if TYPE_CHECKING:
    Batched: TypeAlias = Any
else:
    Batched = Array | np.ndarray
PerSample: TypeAlias = Float[Batched, "*batch"]
PerValue: TypeAlias = Float[Batched, "*batch n"]
SampleMask: TypeAlias = Bool[Batched, "*batch"]
ValueMask: TypeAlias = Bool[Batched, "*batch n"]

Tree = TypeVar("Tree")


def namespace(tree: object) -> ModuleType:
    """`jax.numpy` if any of these arrays is JAX's, and otherwise NumPy."""
    for leaf in jax.tree.leaves(tree):
        if type(leaf) is not np.ndarray and isinstance(leaf, Array):  # The first test is ten times quicker.
            return jnp
    return np


def constant(value: Tree) -> Tree:
    """The same values, with no derivative."""
    return value if namespace(value) is np else lax.stop_gradient(value)


def floats(*values: jax.typing.ArrayLike) -> list[Array]:
    """The values as arrays of one floating type: JAX's default, unless they bring their own."""
    # JAX may remember a NumPy array in the precision that it had earlier, but not a new view of it.
    arrays = [jnp.asarray(value.view() if isinstance(value, np.ndarray) else value) for value in values]
    dtype = jnp.result_type(*arrays, float)
    return [array.astype(jnp.promote_types(dtype, jnp.float32)) for array in arrays]


def is_single(x: Batched) -> bool:
    """Whether `x` is computed in float32."""
    return jnp.finfo(x.dtype).bits < 64


def select(condition: Bool[Batched, "..."], yes: Tree, no: Tree) -> Tree:
    """`where`, leaf by leaf."""
    where = namespace((condition, yes, no)).where
    return jax.tree.map(lambda a, b: where(condition, a, b), yes, no)


def add(a: Tree, b: Tree) -> Tree:
    return jax.tree.map(jnp.add, a, b)
