"""The options that say how to read a file, which four commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from typer import Option

from gejax.cli.options import text


@dataclass
class _ReaderOptions:
    """Each has the name of an argument of `read_table`."""

    column: Annotated[str | None, text("The column of lifetimes, by name or number; 'all' takes every cell.")] = None
    lower_column: Annotated[str | None, text("The time at which a unit was last seen working; empty if never.")] = None
    upper_column: Annotated[str | None, text("The time by which a unit had failed; empty if it was still running.")] = (
        None
    )
    entry_column: Annotated[str | None, text("The age at which a unit came under watch; 'none' ignores any.")] = None
    censored_column: Annotated[
        str | None, text("The status column, where 1 means still running; 'none' ignores any.")
    ] = None
    failed_column: Annotated[str | None, text("The status column, where 1 means failed.")] = None
    failed_when: Annotated[
        list[str] | None, text("The words or codes that mean failed; all other units were still running.", "WORD,...")
    ] = None
    censored_when: Annotated[
        list[str] | None, text("The words or codes that mean still running, or above the value.", "WORD,...")
    ] = None
    left_censored_when: Annotated[
        list[str] | None, text("The words or codes that mean failed before the time, or below the value.", "WORD,...")
    ] = None
    left_censored_column: Annotated[
        str | None, text("A column where 1 means below the value, as for a non-detect.")
    ] = None
    suspension_column: Annotated[str | None, text("A second column of times, of units that were still running.")] = None
    count_column: Annotated[str | None, text("The number of units that each row stands for; 'none' ignores any.")] = (
        None
    )
    suspension_count_column: Annotated[
        str | None, text("The number of further units still running at each row's time.")
    ] = None
    at_risk_column: Annotated[str | None, text("The number of units on test before each row's failures.")] = None
    ignore_column: Annotated[list[str] | None, text("A column that has no bearing on the fit. May be repeated.")] = None
    missing: Annotated[
        list[str] | None, text("What stands for a missing value, such as -9999; 'none' if nothing does.", "MARK,...")
    ] = None
    decimal: Annotated[str | None, text("The decimal mark, '.' or ','.", "MARK")] = None
    delimiter: Annotated[str | None, text("One character, 'tab', 'space' or 'none'.", "MARK")] = None
    encoding: Annotated[str | None, text("The file's encoding, such as cp1250.")] = None
    sheet: Annotated[str | None, text("The workbook's sheet, by name or number.")] = None
    skip_hidden: Annotated[bool, Option("--skip-hidden", help="Leave out a workbook's hidden and filtered rows.")] = (
        False
    )


def with_reader_options(command: Callable[..., None]) -> Callable[..., None]:
    """Typer finds a command's options in its signature, so these take the place there of its last, `**reader`."""
    signature = inspect.signature(command)
    *own, _ = signature.parameters.values()
    shared = inspect.signature(_ReaderOptions).parameters.values()
    command.__signature__ = signature.replace(parameters=[*own, *shared])  # type: ignore[attr-defined]
    return command
