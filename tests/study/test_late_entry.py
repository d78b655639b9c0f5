"""`late_entry_1` holds calibrated intervals of definition 1, one with its location above it. Never regenerate it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gejax
from gejax.study.jobs import Chunk
from gejax.study.store import Store
from tests.study.test_conditions import stored
from tests.study.test_study import snapshot

DESIGN = {"family": "weibull", "shapes": 1.5, "sizes": 30, "replications": 8, "seed": 7, "late_entry": 0.5}
CALIBRATED = DESIGN | {"intervals": "calibrated", "chunk_size": 4, "workers": 1}


def assert_opens_as_written(folder):
    with pytest.warns(gejax.FitWarning, match="upper ends of the location too low") as caught:
        coverage = gejax.load_study(folder).coverage()
    written = pd.read_csv(Path(__file__).with_name("late_entry_1") / "coverage.csv")
    pd.testing.assert_frame_equal(coverage, written, check_dtype=False)
    assert len(caught) == 1


def definitions(folder):
    return json.loads((folder / "manifest.json").read_text())["definitions"]


@pytest.fixture
def fresh(always_light):
    return gejax.simulate(**CALIBRATED | {"shapes": [1.5, 3]}).coverage()


def test_a_run_without_calibrated_intervals_leaves_them_as_they_are(tmp_path):
    folder = stored("late_entry_1", tmp_path)
    before = snapshot(folder / "intervals")
    gejax.simulate(**DESIGN, out=folder)
    assert snapshot(folder / "intervals") == before
    assert_opens_as_written(folder)


@pytest.mark.slow
def test_extending_the_intervals_corrects_those_of_every_cell(tmp_path, fresh):
    folder = stored("late_entry_1", tmp_path)
    estimates, old = snapshot(folder / "estimates"), pd.read_parquet(folder / "intervals")
    with pytest.warns(gejax.FitWarning, match="computed again"):
        loc = gejax.simulate(**CALIBRATED | {"replications": 9}, out=folder).estimates()["loc"]
    new = pd.read_parquet(folder / "intervals")
    assert old.loc_high[0] < loc[0] and np.all(loc < new.loc_high[:9]) and len(new) == 17
    assert definitions(folder) == {"estimates": 1, "calibrated": 2}
    assert estimates.items() < snapshot(folder / "estimates").items()
    pd.testing.assert_frame_equal(gejax.load_study(folder).coverage()[12:], fresh[12:], rtol=1e-6)


@pytest.mark.parametrize(("owner", "name"), [(Store, "save"), (Path, "unlink")])
@pytest.mark.slow
def test_an_interruption_leaves_all_the_old_intervals_or_all_the_new(tmp_path, monkeypatch, fresh, owner, name):
    folder, original, calls = stored("late_entry_1", tmp_path), getattr(owner, name), []

    def fail_on_second_chunk(*arguments, **options):
        calls.extend(a for a in arguments if isinstance(a, Chunk) or str(a).endswith(".parquet"))
        if len(calls) == 2:
            calls.append(None)
            raise KeyboardInterrupt
        return original(*arguments, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(owner, name, fail_on_second_chunk)
        gejax.simulate(**CALIBRATED, out=folder)
    finished = {path.name: stamp for path, stamp in snapshot(folder / "recomputed").items()}
    if name == "save":
        assert_opens_as_written(folder)
        with pytest.warns(gejax.FitWarning, match="computed again"):
            gejax.simulate(**CALIBRATED, out=folder)
    else:
        pd.testing.assert_frame_equal(gejax.load_study(folder).coverage(), fresh, rtol=1e-6)
        gejax.simulate(**DESIGN, out=folder)
    held = {path.name: stamp for path, stamp in snapshot(folder / "intervals").items()}
    assert finished and finished.items() <= held.items() and len(held) == 4
    assert not (folder / "recomputed").exists()
    pd.testing.assert_frame_equal(gejax.load_study(folder).coverage(), fresh, rtol=1e-6)


@pytest.mark.parametrize("change", [{"loc": 0}, {"family": "gev"}, {"late_entry": 0}])
def test_every_other_folder_keeps_definition_1(tmp_path, monkeypatch, change):
    monkeypatch.setattr(Store, "missing", lambda *_: [])
    with pytest.warns(gejax.FitWarning, match="results are missing"):
        gejax.simulate(**CALIBRATED | change, out=tmp_path)
    assert definitions(tmp_path) == {"estimates": 1, "calibrated": 1}
