"""`gejax regress`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gejax.cli import options as o
from gejax.cli.output import check_destination, check_outputs
from gejax.cli.reader_options import with_reader_options
from gejax.cli.running import command
from gejax.runtime.waiting import waiting


@with_reader_options
def regress(
    file: o.File,
    family: o.FamilyName = "ge",
    method: Annotated[str, Option(help="lpf or mle.", metavar="NAME")] = "lpf",
    scale: Annotated[str | None, o.text("A formula for the log scale, such as 'log(volts) + C(lot)'.", "TERMS")] = None,
    shape: Annotated[str | None, o.text("A known shape, or a formula.", "TERMS")] = None,
    loc: Annotated[str | None, o.text("A known location such as 0, or a formula such as 'C(lot)'.", "TERMS")] = None,
    susceptible: Annotated[
        str | None, o.text("The share that can ever fail: 1 to estimate it, a formula, or a known share.", "TERMS")
    ] = None,
    use: Annotated[
        list[str] | None,
        o.text("A condition to answer for, such as volts=60,lot=a. May be repeated.", "NAME=VALUE,..."),
    ] = None,
    quantiles: o.Quantiles = None,
    at: Annotated[str, o.text("Times at which to give the survival probability.", "TIME,...")] = "",
    return_periods: Annotated[str, o.text("Give the levels exceeded once in so many periods.", "YEARS,...")] = "",
    level: o.Level = 0.95,
    intervals: Annotated[bool, Option(help="Give calibrated intervals.")] = True,
    resolution: o.Resolution = None,
    as_json: o.Json = False,
    out: Annotated[Path | None, o.text("Write the answers as CSV, a row for each condition.", "FILE")] = None,
    save: Annotated[Path | None, o.text("Save the model, for gejax.load_regression.", "FILE")] = None,
    plot: Annotated[Path | None, o.text("Draw the model in a .png, .pdf or .svg file.", "FILE")] = None,
    stress: Annotated[str | None, o.text("The covariate that the plot draws the lives against.")] = None,
    **reader: Any,
) -> None:
    """Fit lifetimes that depend on covariates: coefficients, and the lives at any condition."""
    from gejax.cli.samples import read_samples

    with command():
        periods, times = o.numbers(return_periods, "--return-periods"), o.numbers(at, "--at")
        p = o.probabilities(quantiles or ("" if periods else o.FEW_QUANTILES))
        step = o.resolution(resolution)
        check_outputs(file, out, plot)
        check_destination(save, file, "--save")
        written = [path.resolve() for path in (out, save, plot) if path is not None]
        if len(set(written)) < len(written):
            raise ValueError("--out, --save and --plot each need a file of their own")
        given = {name: _number_or_formula(text) for name, text in (("scale", scale), ("shape", shape), ("loc", loc))}
        # All units are susceptible by default, so here 1 can only mean the formula of one unknown share.
        given["susceptible"] = "1" if _number_or_formula(susceptible) == 1 else _number_or_formula(susceptible)
        with waiting("reading the file"):
            from gejax.models.formulas import covariates_of

            samples = read_samples(file, covariates=covariates_of(given), **reader)
        with waiting("loading JAX"):
            from gejax.cli import regressing, report

        model = regressing.Model(family.lower(), method.lower(), step, given)
        asked = report.Asked(p, times, None, periods, level, intervals)
        outputs = regressing.Outputs(as_json, out, save, plot, stress, p if quantiles else [])
        regressing.run(samples, model, use or [], asked, outputs)


def _number_or_formula(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
