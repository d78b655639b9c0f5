"""Recognising and reading a column that says which units failed and which were still running."""

import re
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gejax.reading import headers
from gejax.reading.errors import quote, some
from gejax.reading.grid import Column
from gejax.reading.numbers import is_number

Coding = Literal["censored", "failed"]  # what a 1, a yes or a true means


def _vocabulary(true: str, false: str) -> dict[str, bool]:
    return dict.fromkeys(true.split(", "), True) | dict.fromkeys(false.split(", "), False)


_STILL_RUNNING = _vocabulary(
    "s, c, susp, suspended, suspension, cens, censor, censored, right censored, running, still running, "
    "survived, survivor, alive, working, in service, runout, run out, unfailed, not failed",
    "f, fail, failed, failure, event, dead, died, death, broken, uncensored, not censored, exact",
)
_FLAGS = _vocabulary("1, true, t, yes, y, wahr, ja, vrai, oui", "0, false, no, n, falsch, nein, faux, non")


def _key(cell: str) -> str:
    if flag := re.fullmatch(r"([01])[.,]0+", cell):
        return flag[1]
    return " ".join(re.split(r"[\s_-]+", cell.casefold().rstrip(".")))


def is_flags(column: Column) -> bool:
    """Whether the column is all 0/1, yes/no or true/false."""
    keys = set(map(_key, set(column.sample)))
    return bool(keys - {"f"}) and keys <= {*_FLAGS, "f"}


def is_status(column: Column) -> bool:
    """Whether the header or the words in the column show it to be a status."""
    if headers.role(column.header) in ("censored", "failed", "status"):
        return True
    if headers.mentions_status(column.header):
        numbers = {cell for cell in column.sample if is_number(cell)}
        return len(numbers) <= 3
    known = [key for key in map(_key, column.sample) if key in _STILL_RUNNING]
    if any(key.startswith(("censor", "suspen")) for key in known):  # perhaps among failure modes
        return True
    # A lone F or C may as well be a sex or a production line.
    telling = any(len(key) > 1 for key in known) or len({_STILL_RUNNING[key] for key in known}) == 2
    return telling and 2 * len(known) > len(column.sample)


def options(column: Column) -> str:
    return (
        f"Pass --censored-column {column.argument} if 1, yes or true means still running, "
        f"--failed-column {column.argument} if it means failed, or --censored-column none to ignore it."
    )


def parse(column: Column, coding: Coding | None, notes: list[str]) -> NDArray[np.bool_]:
    """True for each unit that was still running. Words mean what they say; flags need a `coding`."""
    role = headers.role(column.header)
    if coding is None and (role == "censored" or role == "failed"):
        coding = role
    keys = {cell: _key(cell) for cell in dict.fromkeys(column.cells)}
    present = set(keys.values())
    f_is_false = "t" in present and not present & (_STILL_RUNNING.keys() - {"f"})
    meaning = {}
    for cell, key in keys.items():
        if key == "f" and coding == "failed" and not f_is_false and present <= {"f", *_FLAGS}:
            raise column.error(
                cell,
                f"can mean failed or false. Pass --censored-column {column.argument} if it means failed; "
                "otherwise write it out.",
            )
        if key in _STILL_RUNNING and not (key == "f" and f_is_false):
            meaning[cell] = _STILL_RUNNING[key]
        elif key in _FLAGS or key == "f":
            if coding is None:
                raise column.error(cell, f"does not say whether the unit failed. {options(column)}")
            meaning[cell] = _FLAGS.get(key, False) == (coding == "censored")
        else:
            problem = "is not a known status" if cell else "leaves the value without a status"
            raise column.error(
                cell,
                f"{problem}. Write F or S, failed or suspended, or 0 or 1; or choose another column with "
                "--censored-column or --failed-column; or pass --censored-column none.",
            )
    censored = np.fromiter(map(meaning.__getitem__, column.cells), np.bool_, len(column.cells))
    parts = [
        f"{some(cells)} = {word} ({count:,} row{'s' if count > 1 else ''})"
        for word, side in (("failed", False), ("still running", True))
        if (cells := [quote(cell) for cell in meaning if meaning[cell] == side])
        and (count := int((censored == side).sum()))
    ]
    notes.append(f"Status from {column.label}: {'; '.join(parts)}.")
    return censored
