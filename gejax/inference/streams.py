"""Random numbers addressed by position, so that no result depends on how the work was cut up."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def uniforms(key: Sequence[int], start: int, stop: int, n: int) -> NDArray:
    """Rows start to stop of the endless table, n wide and open on (0, 1), that belongs to this key.

    The key's integers are each below 2⁶⁴. Stored studies depend on this exact stream.
    """
    words = np.array(key, "<u8").view("<u4")
    generator = np.random.Philox(np.random.SeedSequence([len(key), *words.tolist()]))
    counters = -(-n // 4)  # one counter yields four draws
    bits = generator.advance(start * counters).random_raw((stop - start, 4 * counters))[:, :n]
    return ((bits >> np.uint64(12)) + 0.5) * 2.0**-52
