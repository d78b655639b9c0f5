"""`gejax fit`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from gejax.cli import options as o
from gejax.cli.output import check_outputs
from gejax.cli.reader_options import with_reader_options
from gejax.cli.running import command
from gejax.runtime.waiting import waiting


@with_reader_options
def fit(
    file: o.File,
    family: o.FamilyName = "ge",
    method: Annotated[str, Option(help="lpf, lspf, mmle1, mmle3, mle, mps or lmoments.", metavar="NAME")] = "lpf",
    quantiles: o.Quantiles = None,
    at: Annotated[str, o.text("Times at which to give the survival probability.", "TIME,...")] = "",
    given: Annotated[float | None, o.text("Also answer for a unit that has survived to this age.", "AGE")] = None,
    return_periods: Annotated[str, o.text("Give the levels exceeded once in so many periods.", "YEARS,...")] = "",
    level: o.Level = 0.95,
    intervals: Annotated[bool, Option(help="Give calibrated intervals.")] = True,
    resolution: o.Resolution = None,
    loc_min: Annotated[float | None, o.text("A lower bound on the location, such as 0.", "TIME")] = None,
    loc: Annotated[float | None, o.text("A known location.", "TIME")] = None,
    shape: Annotated[float | None, o.text("A known shape.", "SHAPE")] = None,
    shape_prior: o.ShapePrior = None,
    loc_rule: o.LocRule = None,
    bootstrap: Annotated[int | None, o.text("Add the paper's percentile bootstrap, with N resamples.", "N")] = None,
    max_shape: o.MaxShape = 12.0,
    goodness: Annotated[bool, Option("--goodness", help="Add the tests of goodness of fit.")] = False,
    seed: o.Seed = 0,
    by: Annotated[str | None, o.text("Fit each group that this column names.")] = None,
    as_json: o.Json = False,
    out: Annotated[Path | None, o.text("Write the results as CSV, a row for each group.", "FILE")] = None,
    plot: Annotated[Path | None, o.text("Draw the fit in a .png, .pdf or .svg file.", "FILE")] = None,
    **reader: Any,
) -> None:
    """Fit a file of lifetimes: parameters and lives, with intervals."""
    from gejax.cli.samples import read_samples

    with command():
        periods, times = o.numbers(return_periods, "--return-periods"), o.numbers(at, "--at")
        if periods:
            usual = ""  # Return levels take the place of the lives.
        elif by is None and given is None:
            usual = o.ALL_QUANTILES
        else:
            usual = o.FEW_QUANTILES
        p = o.probabilities(quantiles or usual)
        step, prior = o.resolution(resolution), o.shape_prior(shape_prior)
        check_outputs(file, out, plot)
        with waiting("reading the file"):
            samples = read_samples(file, by=by, **reader)
        with waiting("loading JAX"):
            from gejax.cli import fitting, report

        asked = report.Asked(p, times, given, periods, level, intervals)
        known = {"loc_min": loc_min, "loc": loc, "shape": shape}
        model = fitting.Model(family.lower(), method.lower(), loc_rule, step, known, prior)
        resampling = fitting.Resampling(bootstrap, max_shape, goodness, seed)
        # A plot marks the lives that were asked for, or else the 10% life, which most people read off it.
        marked = p if quantiles or periods else [0.1]
        fitting.run(samples, model, asked, resampling, fitting.Outputs(as_json, out, plot, marked))
