"""From a file to the arguments of `gejax.fit`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gejax.cli.running import say
from gejax.reading import read_table

_MAX_CELLS = 100_000_000


class Samples(NamedTuple):
    columns: dict[str, Any]  # x, censored, counts, and any upper and entry: (n,), or (groups, n) padded with NaN
    groups: list[str] | None
    name: str
    covariates: Mapping[str, Any] = {}


def read_samples(file: str, **options: Any) -> Samples:
    table = read_table(file, **options)
    for note in table.notes:
        say("note", note)
    columns: dict[str, Any] = {"x": table.values, "censored": table.censored, "counts": table.counts}
    columns |= {name: ends for name, ends in (("upper", table.upper), ("entry", table.entry)) if ends is not None}
    if table.groups is None:
        return Samples(columns, None, table.name or "time", table.covariates)

    order = {label: index for index, label in enumerate(dict.fromkeys(table.groups))}
    rows = np.array([order[label] for label in table.groups])
    sizes = np.bincount(rows)
    if len(sizes) * sizes.max() > _MAX_CELLS:
        raise ValueError(
            f"{len(sizes):,} groups, the largest with {sizes.max():,} values, exceed a batch of {_MAX_CELLS:,} cells: "
            "move the largest groups to a file of their own"
        )
    used, by_group = np.arange(max(3, sizes.max())) < sizes[:, None], np.argsort(rows, kind="stable")
    for name, values in columns.items():
        if values is not None:
            padded = columns[name] = np.full(used.shape, np.nan if values.dtype.kind == "f" else 0, values.dtype)
            padded[used] = values[by_group]
    return Samples(columns, list(order), table.name or "time")
