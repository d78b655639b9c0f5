"""How a study's units are observed, and what its fits are told."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

REMOVAL_RULES = ("even", "first", "middle", "last")
OF_THE_FIT_ALONE = {"dtype", "shape_prior"}  # These options change no sample, and are no part of one.


@dataclass(frozen=True)
class Conditions:
    """The arguments of `gejax.simulate` that have these names."""

    censoring: float = 0.0
    scheme: str = "random"
    removals: str | tuple[int, ...] | None = None
    resolution: float | None = None
    inspections: float | tuple[float, ...] | None = None
    late_entry: float = 0.0
    loc_min: float | None = None
    loc: float | None = None
    known_shape: bool = False
    dtype: str = "float64"
    shape_prior: str | tuple[float, ...] | None = None
    """As `prior_label` names it. The methods hold the prior itself."""

    def options(self) -> dict[str, Any]:
        """Those but `censoring` that are not at their default, as the manifest holds them."""
        chosen = (field.name for field in fields(self) if getattr(self, field.name) != field.default)
        return {name: getattr(self, name) for name in chosen if name != "censoring"}

    def kind_of_data(self) -> str | None:
        """How the samples differ from complete ones, if they do."""
        needs = {
            "censored data": self.censoring or self.removals or self.inspections,
            "rounded data": self.resolution,
            "late entry": self.late_entry,
        }
        return next((name for name, needed in needs.items() if needed), None)

    def unknowns(self) -> int:
        """The fewest failures, or inspections, that a fit can do with. A bound counts as knowing the location."""
        return 3 - self.known_shape - (self.loc is not None or self.loc_min is not None)

    def failures(self, n: int) -> int:
        """How many of n units fail in a test that stops at a failure."""
        return len(self.removals) if isinstance(self.removals, tuple) else n - math.floor(self.censoring * n + 0.5)

    def withdrawals(self, n: int) -> NDArray:
        """The number of units that a progressive test of n withdraws at each failure."""
        self.check_failures(n)
        if isinstance(self.removals, tuple):
            return np.array(self.removals)
        m = self.failures(n)
        if self.removals == "even":
            return np.diff(np.arange(m + 1) * (n - m) // m)
        place = {"first": 0, "middle": (m - 1) // 2, "last": m - 1}[str(self.removals)]
        return np.where(np.arange(m) == place, n - m, 0)

    def check_failures(self, n: int) -> None:
        """Refuse a size that does not suit a test that stops at a failure, or leaves it too few for a fit."""
        if isinstance(self.removals, tuple) and n != len(self.removals) + sum(self.removals):
            m, withdrawn = len(self.removals), sum(self.removals)
            raise ValueError(
                f"these removals describe {m} failures and {withdrawn} withdrawals, so the size must be "
                f"{m + withdrawn}, not {n}. A rule such as 'even' suits any size"
            )
        if self.failures(n) < self.unknowns():
            raise ValueError(
                f"this test of {n} units stops after {self.failures(n)} failures, but a fit needs {self.unknowns()}: "
                "censor fewer, or raise the size"
            )
