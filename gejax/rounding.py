"""The resolution that recorded values show."""

import math

import numpy as np
from numpy.typing import NDArray


def shown_resolution(values: NDArray) -> float | None:
    """The coarsest step on whose grid all the values lie, or None if they are given in full precision."""
    eps = np.finfo(values.dtype if values.dtype.kind == "f" else float).eps
    distinct = np.unique(values[~np.isnan(values)]).astype(float)
    gaps, noise = distinct[1:] - distinct[0], 2 * float(eps) * np.abs(distinct).max()
    nearest = np.diff(distinct).min()

    def multiples(step: float, slack: NDArray | float) -> NDArray | None:
        whole = np.round(gaps / step)
        fits = np.max(slack) < 0.02 * step and np.all(np.abs(gaps - whole * step) <= slack)
        return whole.astype(np.int64) if fits else None

    # A number of decimals comes first. Steps such as 1/60 are sought among the fractions of the smallest gap.
    for power in range(math.ceil(math.log10(nearest)), math.floor(math.log10(gaps[-1])) - 11, -1):
        if (whole := multiples(10.0**power, noise)) is not None:
            return float(f"{np.gcd.reduce(whole)}e{power}")
    if gaps[-1] < 1e9 * nearest:
        gaps = gaps[:: 1 + len(gaps) // 10_000]
        for parts in range(1, 1001):
            if (whole := multiples(nearest / parts, noise * (1 + gaps / nearest))) is not None:
                return float(gaps[-1] / whole[-1])
    return None
