"""`gejax study`, and the tables and files that it shares with `gejax simulate`."""

from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

import gejax
from gejax.cli import options as o
from gejax.cli.output import check_destination, check_picture, print_table
from gejax.cli.running import command, say
from gejax.files import write_output
from gejax.status import Status

Compare = Annotated[str | None, o.text("Compare each other method with this one, on the same samples.", "METHOD")]
Plot = Annotated[Path | None, o.text("Draw bias, RMSE and coverage in a .png, .pdf or .svg file.", "FILE")]
Latex = Annotated[Path | None, o.text("Write them as a LaTeX table.", "FILE")]

_LIVES_NOT_PRINTED = ("q0.05", "q0.25", "q0.75", "q0.9", "q0.95")
_ACCURACY = ("bias", "bias_se", "rmse", "rmse_se", "rejected")
_COVERAGE = ("interval", "coverage", "coverage_se", "miss_below", "miss_above", "median_width")
_COMPARISON = ("bias_difference", "bias_difference_se", "relative_efficiency", "relative_efficiency_se")


class Shown(NamedTuple):
    """The arguments of `Study.plot` and `Study.to_latex` that have these names."""

    targets: list[str] | None = None
    measures: list[str] | None = None
    methods: list[str] | None = None
    shapes: list[float] | None = None
    sizes: list[float] | None = None
    baseline: str | None = None
    max_shape: float | str = "as run"


def study(
    folder: Annotated[Path, Argument(help="The folder that gejax simulate --out wrote.")],
    compare: Compare = None,
    plot: Plot = None,
    latex: Latex = None,
    targets: Annotated[str | None, o.text("The targets to show; 'quantiles' is the usual nine.", "NAME,...")] = None,
    measures: Annotated[str | None, o.text("The columns to draw or write, such as rmse_all.", "NAME,...")] = None,
    methods: Annotated[str | None, o.text("The methods to show.", "NAME,...")] = None,
    shapes: Annotated[str | None, o.text("The true shapes to show.", "SHAPE,...")] = None,
    sizes: Annotated[str | None, o.text("The sample sizes to show.", "N,...")] = None,
    max_shape: Annotated[float | None, o.text("Another cut-off on the shape. 'inf' keeps all.", "SHAPE")] = None,
    across: Annotated[str | None, o.text("The plot's horizontal axis: n, shape or p.")] = None,
    digits: Annotated[int, Option(help="The LaTeX table's decimal places.")] = 3,
    errors: Annotated[bool, Option(help="Whether it has Monte Carlo errors in brackets.")] = True,
    caption: Annotated[str | None, o.text("Its caption.", "TEXT")] = None,
    label: Annotated[str | None, o.text("Its key for references.", "KEY")] = None,
) -> None:
    """Summarise, compare and draw a stored study, without computing."""
    with command():
        check_outputs(plot, latex)
        shown = Shown(
            _as_written(targets) or (["quantiles"] if across == "p" else None),
            o.names(measures) if measures else None,
            _as_written(methods),
            o.numbers(shapes, "--shapes") if shapes else None,
            o.numbers(sizes, "--sizes") if sizes else None,
            compare,
            "as run" if max_shape is None else max_shape,
        )
        stored = gejax.load_study(folder)
        print_study(stored, shown)
        write_files(stored, shown, plot, latex, across, digits=digits, errors=errors, caption=caption, label=label)


def check_outputs(plot: Path | None, latex: Path | None, to_be_made: Path | None = None) -> None:
    """A file may lie in the study's own folder, which need not exist yet."""
    check_picture(plot)
    for path, option in ((plot, "--plot"), (latex, "--latex")):
        if path is not None and (to_be_made is None or to_be_made.exists() or path.parent != to_be_made):
            check_destination(path, "-", option)
    if plot is not None and plot == latex:
        raise ValueError(f"--plot and --latex would both write {plot}: choose two names")


def print_study(results: "gejax.Study", shown: Shown) -> None:
    from gejax.study.selection import Choice, chosen_values

    summary = results.summary(shown.max_shape)
    usual = [target for target in summary.target.unique() if target not in _LIVES_NOT_PRINTED]
    chosen = chosen_values(summary, Choice(shown.targets or usual, None, shown.methods, shown.shapes, shown.sizes))
    tables: list[tuple[Any, tuple[str, ...]]] = [(summary, _ACCURACY)]
    if results.has_intervals:
        tables.append((results.coverage(), _COVERAGE))
    if shown.baseline is not None:
        tables.append((results.compare(shown.baseline, shown.max_shape), ("baseline", *_COMPARISON)))
    for place, (table, columns) in enumerate(tables):
        asked = [name for measure in shown.measures or () for name in (measure, f"{measure}_se") if name in table]
        keys = list(dict.fromkeys([*chosen, *columns, *asked]))
        rows = _chosen_rows(table[table.true.notna()], chosen)
        if place:
            print()
        print_table(keys, rows[keys].to_numpy().tolist(), 3)
    _note_unanswered_samples(_chosen_rows(summary, chosen))


def _chosen_rows(table: Any, chosen: dict) -> Any:
    """The rows that hold one of the chosen values in each of the chosen columns."""
    return table[table[list(chosen)].isin(chosen).all(axis=1)]


def _note_unanswered_samples(summary: Any) -> None:
    """Where most samples have no estimate, the table shows only that they were rejected, and not why."""
    for row in summary.drop_duplicates(["method", "shape", "n"]).to_dict("records"):
        lost = {status.name: row[status.name.lower()] for status in Status if status > Status.SHAPE_LIMIT}
        if 2 * sum(lost.values()) > row["replications"]:
            counts = ", ".join(f"{count:,} {name}" for name, count in lost.items() if count)
            why = " A drawn sample is invalid if it has too few distinct failures." if lost["INVALID_DATA"] else ""
            series = f"{row['method']} at shape {row['shape']:g} and n = {row['n']}"
            say("note", f"most samples have no estimate by {series}: of {row['replications']:,}, {counts}.{why}")


def write_files(
    results: "gejax.Study", shown: Shown, plot: Path | None, latex: Path | None, across: str | None = None, **style: Any
) -> None:
    if latex is not None:
        write_output(latex, results.to_latex(**shown._asdict(), **style).encode())
    if plot is not None:
        from gejax.plots import save

        save(results.plot(**shown._asdict(), across=across), plot)


def _as_written(listed: str | None) -> list[str] | None:
    """Users' own methods and targets may have capitals."""
    return [part.strip() for part in listed.split(",") if part.strip()] if listed else None
