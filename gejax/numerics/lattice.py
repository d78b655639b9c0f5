"""A lattice rule on the unit cube."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray


def lattice(rows: int, nodes: int) -> tuple[NDArray, NDArray]:
    """The second (rows,) and third (rows, nodes) coordinates of points whose first is (row + 1/2) / rows.

    The arrays are made anew for each call, since JAX keeps a NumPy array in the first precision that meets it.
    """
    second, shift = ((np.arange(rows) * generator % rows + 0.5) / rows for generator in _generators(rows, nodes))
    return second, (shift[:, None] + np.arange(nodes)) / nodes


@cache
def _generators(rows: int, nodes: int) -> tuple[int, int]:
    """The whole numbers by which the second and third coordinates step from one row to the next.

    A lattice rule integrates a periodic wave exactly unless the wave has the same value at all its points. Smooth
    integrands consist mostly of slow waves, so each number is chosen to make the waves that the rule misses fast ones.
    """
    candidates = np.array([g for g in range(1, rows) if math.gcd(g, rows) == 1])[:, None]
    reach = math.isqrt(2 * rows)

    def best(phase: NDArray, rest: NDArray) -> int:
        first = (phase + rows // 2) % rows - rows // 2
        return int(candidates[np.argmin(((first**2 + rest) ** -4.0).sum(axis=1)), 0])

    h = np.arange(1, reach)
    second = best(candidates * h, h**2)
    h, m = (v.ravel() for v in np.meshgrid(np.arange(-reach, reach), np.arange(1, 2 + reach // nodes)))
    return second, best(second * h + candidates * m, h**2 + (nodes * m) ** 2)
