"""Which column holds the values, the status, the counts and the groups."""

from dataclasses import dataclass

from gejax.reading import headers, status
from gejax.reading.errors import ReadError, quote, some
from gejax.reading.grid import Column
from gejax.reading.layout import is_sequence
from gejax.reading.numbers import MISSING, is_date, is_nearly_number, is_number

Requests = dict[str, str]  # from a command-line option to the header or number given for it


@dataclass(frozen=True)
class Choice:
    values: Column
    status: Column | None
    counts: Column | None
    groups: Column | None
    unused: list[Column]


def choose(columns: list[Column], requests: Requests, notes: list[str]) -> Choice:
    """Give each column its role: as requested, or else where the header or the cells leave no doubt."""
    if "--censored-column" in requests and "--failed-column" in requests:
        raise ReadError("Pass --censored-column or --failed-column, not both.")
    asked = {option: _find(columns, option, name) for option, name in requests.items()}
    taken: dict[Column, str] = {}
    for option, column in asked.items():
        if column is not None and taken.setdefault(column, option) != option:
            raise ReadError(f"{taken[column]} and {option} both name {column.label}. Change one of them.")
    free = [c for c in columns if c not in taken and (c.sample or _announces_role(c))]

    values = asked.get("--column") or _values(free)
    free = [column for column in free if column is not values]
    state = asked.get("--censored-column") or asked.get("--failed-column")
    if not asked.keys() & {"--censored-column", "--failed-column"}:
        state = _only([c for c in free if status.is_status(c)], "status", "--censored-column or --failed-column")
        flags = [column for column in free if status.is_flags(column)]
        if state is None and flags and "--column" not in asked:
            raise flags[0].error(flags[0].sample[0], f"may be a status. {status.options(flags[0])}")
    counts = asked.get("--count-column")
    if "--count-column" not in asked:
        found = [c for c in free if c is not state and headers.role(c.header) == "count"]
        if counts := _only(found, "counts", "--count-column"):
            notes.append(f"Counts from {counts.label}. Pass --count-column none to count each row once.")

    unused = [column for column in free if column is not state and column is not counts]
    if unused:
        notes.append(f"Values from {values.label}. Not used: {_listed(unused)}.")
    if state is None and (flags := [column for column in unused if status.is_flags(column)]):
        notes.append(
            f"Every value counts as a failure. If {flags[0].label} is a status, "
            "pass it to --censored-column or --failed-column."
        )
    elif state is None and "--censored-column" not in asked and (words := list(filter(_repeats_words, unused))):
        notes.append(
            f"Every value counts as a failure. If {words[0].label} says which units were still running, "
            "write it as F or S."
        )
    return Choice(values, state, counts, asked.get("--by"), unused)


def _repeats_words(column: Column) -> bool:
    """Like a list of failure modes, and unlike serial numbers or dates."""
    cells = set(column.sample)
    return len(cells) < len(column.sample) and not all(is_number(cell) or is_date(cell) for cell in cells)


def _listed(columns: list[Column]) -> str:
    return some([f"{c.position or 1} {quote(c.header)}" if c.header else c.label for c in columns], 12)


def _find(columns: list[Column], option: str, name: str) -> Column | None:
    found = [column for column in columns if column.header and headers.same(column.header, name)]
    if len(found) > 1:
        raise ReadError(f"{option} {quote(name)} fits several columns: {_listed(found)}. Pass its number.")
    if found:
        return found[0]
    if name.isdecimal() and len(name) < 10 and 1 <= int(name) <= len(columns):
        return columns[int(name) - 1]
    if name.lower() == "none" and option.endswith("-column") and option != "--column":
        return None
    raise ReadError(f"{option} {quote(name)} is not a column of the input. It has: {_listed(columns)}.")


def _only(found: list[Column], what: str, option: str) -> Column | None:
    if len(found) > 1:
        raise ReadError(f"Several columns could hold the {what}: {_listed(found)}. Choose one with {option}.")
    return found[0] if found else None


def _announces_role(column: Column) -> bool:
    """An empty column still matters if its header promises values or a status."""
    return headers.role(column.header) in ("value", "censored", "failed", "status")


def _values(free: list[Column]) -> Column:
    if not free:
        raise ReadError("No column is left for the values. Choose it with --column.")
    found = [column for column in free if _is_numeric(column)]
    if not found:  # let the likeliest column's first bad cell be reported
        return next((column for column in free if not status.is_status(column)), free[0])
    if len(found) == 1 and (len(free) == 1 or not _has_other_role(found[0], free)):
        return found[0]
    likely = [column for column in found if not _has_other_role(column, free)]
    if len(likely) == 1:
        return likely[0]
    example = next((column for column in likely or found if column.sample), None)
    first = ""
    if example:
        cell = example.sample[0]
        first = f" Row {example.row_of(cell)} has {quote(cell)} in {example.label}."
    pool = ""
    if not any(column.header for column in free[1:]):
        pool = ", or pass --column all if every number is a value"
    problem = "Several columns could hold the values" if likely else "No column clearly holds the values"
    listed = _listed(likely or free)
    raise ReadError(f"{problem}: {listed}.{first} Choose one with --column{pool}.")


def _is_numeric(column: Column) -> bool:
    """Generous, so that damaged values are not passed over for a clean column of something else."""
    cells = [cell for cell in column.sample if cell not in MISSING]
    numbers = sum(is_number(cell) or (is_nearly_number(cell) and not is_date(cell)) for cell in cells)
    return headers.role(column.header) == "value" or (numbers > 0 and 4 * numbers >= len(cells))


def _has_other_role(column: Column, free: list[Column]) -> bool:
    role = headers.role(column.header)
    if role == "value":
        return False
    if role == "count" or status.is_flags(column):
        return True
    if status.is_status(column):  # unless it holds times, as `Failure (h)` may
        return len(set(column.sample)) <= 3 or any(headers.role(other.header) == "value" for other in free)
    if role == "index" and not is_sequence(column.sample):  # `sample` and `obs` may also name the values
        others = [other.header for other in free if headers.role(other.header) in ("value", None)]
        if not any(map(headers.is_familiar, others)):
            return False
    unnamed_first = not column.header and column.position == 1 and any(other.header for other in free)
    return (role == "index" or unnamed_first) and not any("." in c or "," in c for c in column.sample)
