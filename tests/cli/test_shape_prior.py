import json
import re

import pytest
from typer.testing import CliRunner

from gejax.cli import app
from tests.oracles import ROOT

DRY_YEARS = ROOT / "tests" / "api" / "inputs" / "dry_years.csv"


def run(options, code=0):
    flags = f"--family gev --return-periods 100 --no-intervals {options}"
    result = CliRunner().invoke(app, ["fit", str(DRY_YEARS), *flags.split()], catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result


@pytest.mark.slow
def test_the_advice_on_dry_years_leads_to_the_right_flood(tmp_path):
    advice = re.search(r"--shape-prior \w+", run("").stderr)[0]
    result = run(f"{advice} --json --out {tmp_path / 'fit.csv'}")
    record = json.loads(result.stdout)
    assert record["return_levels"]["100"] == pytest.approx(10_500, rel=0.01)
    assert record["shape_prior"] == "geophysical" and "tail" not in result.stderr
    assert (tmp_path / "fit.csv").read_text().rstrip().endswith(",geophysical")


@pytest.mark.slow
def test_a_prior_that_leaves_the_tail_heavy_is_shown_and_not_advised_again():
    result = run("--shape-prior -0.1,5")
    assert "gev by lpf; shape prior normal with mean -0.1 and sd 5;" in result.stdout
    assert "plus log prior" in result.stdout
    assert "tail is very heavy" in result.stderr and "--shape-prior" not in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--shape-prior 0.1", "MEAN,SD such as"),
        ("--shape-prior 0,1,0,2", "MEAN,SD such as"),
        ("--shape-prior 0,0", "a normal --shape-prior needs"),
        ("--shape-prior geophysical --shape 0", "pass --shape to fix the shape or --shape-prior"),
    ],
)
def test_a_bad_prior_stops_the_command(options, message):
    assert message in run(options, code=2).stderr
