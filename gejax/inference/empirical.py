"""The Kaplan-Meier estimate."""

import numpy as np
from numpy.typing import NDArray


def kaplan_meier(x: NDArray, events: NDArray, others: NDArray) -> tuple[NDArray, NDArray]:
    """The distinct event times, and the survival just after each.

    `events` and `others` count the units that had the event at x, and that left observation there without it.
    """
    present = (events > 0) | (others > 0)
    times, index = np.unique(x[present], return_inverse=True)
    had, left = (np.bincount(index, weights[present].astype(float), len(times)) for weights in (events, others))
    at_risk = np.cumsum((had + left)[::-1])[::-1]
    return times[had > 0], np.cumprod(1 - had / at_risk)[had > 0]
