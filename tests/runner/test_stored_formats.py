"""Runs that earlier releases stored."""

import json
import shutil

import pandas as pd
import pyarrow.dataset
import pytest
from helpers import REFERENCE, computed, design, report_text

import trialsim


@pytest.mark.parametrize("stored", sorted(REFERENCE.glob("format_v*")), ids=lambda path: path.name)
def test_every_stored_format_opens_whole(tmp_path, stored):
    folder = shutil.copytree(stored, tmp_path / "old")
    results = trialsim.load_results(folder)
    trial = results.design
    rows = len(trial.arms) * len(trial.subgroups) + len(trial.treated) * len(trial.populations)
    assert len(results.replicates()) == 4 * rows * len(trial.analysers)
    assert "Main results" in trialsim.write_report(folder).read_text()
    (folder / "summary.csv").unlink()
    keys = ["scenario", "analyser", "metric", "arm", "subgroup", "level"]
    again = results.summary[keys].merge(trialsim.load_results(folder).summary)
    pd.testing.assert_frame_equal(again, results.summary)
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"format_version": ', '"format_version": 99'))
    with pytest.raises(trialsim.InputError, match="newer trialsim"):
        trialsim.load_results(folder)


def test_a_run_of_format_1_is_extended_and_then_groups_in_arrow(tmp_path):
    folder = shutil.copytree(REFERENCE / "format_v1", tmp_path / "old")
    old = trialsim.load_results(folder)
    before = old.replicates()
    assert computed(old.design, folder, replicates=6) == 2 * len(old.design.analysers)
    new = trialsim.load_results(folder)
    pd.testing.assert_frame_equal(new.replicates(first=4), before)
    assert new.manifest["format_version"] == 4 and before.analyser.dtype == "category"
    table = pyarrow.dataset.dataset(folder / "replicates").to_table()
    counts = table.group_by(["scenario", "analyser"]).aggregate([("replicate", "count")])
    assert counts["replicate_count"].to_pylist() == [6 * 6] * len(old.design.analysers)


@pytest.mark.parametrize("name", ["format_v2_populations", "format_v2_rate_difference"])
@pytest.mark.long
def test_a_run_from_before_a_correction_says_so_and_is_not_extended(tmp_path, name):
    old = trialsim.load_results(shutil.copytree(REFERENCE / name, tmp_path / "old"))
    assert "Run it again before you rely" in report_text(old)
    with pytest.raises(trialsim.InputError, match=r"engine_revision was 1 and is now [24]"):
        trialsim.simulate(old.design, out=old.folder, replicates=6)
    again = trialsim.simulate(old.design, out=old.folder, overwrite=True)
    assert "Run it again" not in report_text(again)


@pytest.mark.long
def test_a_calibration_by_an_earlier_release_holds_while_its_method_does(tmp_path):
    for name, holds in (("format_v2_calibrated", True), ("format_v2_rate_difference", False)):
        old = trialsim.load_results(shutil.copytree(REFERENCE / name, tmp_path / name))
        assert "IND was calibrated" in report_text(old)
        assert ("IND was calibrated" in report_text(trialsim.simulate(old.design))) == holds


def test_an_added_scenario_has_its_own_revision(tmp_path):
    steady = {"name": "steady", "means": 0, "rate": 10}
    ramp = {"name": "ramp", "means": 0, "rate": {0: 5, 6: 20}}
    trialsim.simulate(design(analysers=["IND"], scenarios=[steady]), out=tmp_path)
    both = design(analysers=["IND"], scenarios=[steady, ramp])
    assert computed(both, tmp_path) == both.replicates

    path = tmp_path / "manifest.json"
    manifest = json.loads(path.read_text())
    del manifest["stored"]["scenarios"]["ramp"][
        "engine_revision"
    ]  # as an earlier release stored it
    path.write_text(json.dumps(manifest))
    with pytest.raises(trialsim.InputError, match=r"ramp.engine_revision was not set and is now 3"):
        trialsim.simulate(both, out=tmp_path)


def test_a_folder_of_replicates_has_every_analysers_columns(tmp_path):
    """pandas takes the columns of the first file, whichever analyser's that is."""
    rules = {"x_E": 0.2, "P_E": 0.9}
    analysers = {"IND": {}, "EXNEX": {}, "waits": {"model": "ind", "rules": {"follow_up": True}}}
    trial = design(rules=rules, analysers=analysers, replicates=4)
    trialsim.simulate(trial, out=tmp_path, analysers=["IND"])
    ours = trialsim.simulate(trial, out=tmp_path).replicates()
    theirs = pd.read_parquet(tmp_path / "replicates")
    for column in ("p_exchangeable", "reversed", "short"):
        assert theirs[column].count() == (ours[column].count() if column in ours else 0)
    assert ours.p_exchangeable.count() == ours.reversed.count() == 24 and "lost" not in ours


def test_an_uncertain_scenario_joins_a_run_of_format_3(tmp_path):
    old = trialsim.load_results(shutil.copytree(REFERENCE / "format_v3", tmp_path / "old"))
    before = old.replicates()
    (first,) = old.design.to_dict()["scenarios"]
    drawn = first | {"name": "drawn", "uncertain": {"own_sd": 0.2}}
    new = trialsim.simulate(old.design.replace({"scenarios": [first, drawn]}), out=old.folder)
    pd.testing.assert_frame_equal(new.replicates(first["name"]), before)
    assert (
        pd.read_parquet(old.folder / "replicates").truth.count()
        == new.replicates().truth.count()
        > 0
    )
