"""Stored runs: the same results however they were reached, and never a silent mixture."""

import errno
import gc
import os
import shutil
import signal
import subprocess
import time

import pandas as pd
import pyarrow.dataset
import pytest
from helpers import COMMAND, REFERENCE, design, report_text, saved

import trialsim
from trialsim.keys.options import IndOptions
from trialsim.runner import store, tasks

SECOND = {"name": "second", "means": {"a": [0, 0.2, 0.5], "b": 0.7}}


def chunks(folder):
    return sorted(folder.glob("replicates/*/*.parquet"))


def computed(trial, folder, **options):
    """Run, and return how many trials that took."""
    totals = []
    trialsim.simulate(
        trial, out=folder, progress=lambda _, done, total: totals.append(total), **options
    )
    return totals[0]


def assert_same_as_a_clean_run(folder, trial):
    found, clean = trialsim.load_results(folder), trialsim.simulate(trial)
    assert (folder / "summary.csv").read_bytes() == (clean.folder / "summary.csv").read_bytes()
    pd.testing.assert_frame_equal(found.summary, clean.summary, check_exact=True)
    pd.testing.assert_frame_equal(found.replicates(), clean.replicates(), check_exact=True)


@pytest.mark.parametrize(
    "looks, jobs, chunk", [([120, 240], 1, 7), ([120, 240], 3, 1), ([9, 30, 90], 2, 5)]
)
def test_jobs_and_chunks_change_nothing(tmp_path, monkeypatch, looks, jobs, chunk):
    trial = design(
        looks=looks, recruitment={"dropout": 0.2, "rate": 9, "delay": 1, "adaptive": "thompson"}
    )
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "MOST_CHUNK", chunk)
        trialsim.simulate(trial, out=tmp_path, jobs=jobs)
    assert_same_as_a_clean_run(tmp_path, trial)


def test_only_what_is_missing_is_computed(tmp_path):
    trial = design(replicates=600)
    assert computed(trial, tmp_path, replicates=130, analysers=["IND"]) == 130
    assert computed(trial, tmp_path) == 1200 - 130
    trial = trial.replace({"scenarios": [SECOND, *trial.to_dict()["scenarios"]], "name": "renamed"})
    assert computed(trial, tmp_path) == 1200
    assert_same_as_a_clean_run(tmp_path, trial)
    assert computed(trial, tmp_path, replicates=77) == 0
    assert_same_as_a_clean_run(tmp_path, trial.replace({"replicates": 77}))


def test_no_random_stream_is_used_twice_and_analysers_share_patients():
    trial = design(scenarios=[SECOND, SECOND | {"name": "twin"}], rules=None)
    means = trialsim.simulate(trial, analysers=["IND"]).replicates()["mean"]
    assert means.is_unique
    first, second = (
        trialsim.trace(design(), 3, analyser=label).patients for label in ("BHARP", "IND")
    )
    pairs = [t.assign(j=t.groupby(["arm", "subgroup"]).cumcount()) for t in (first, second)]
    both = pairs[0].merge(pairs[1], on=["arm", "subgroup", "j"])
    assert len(both) >= 120 and (both.outcome_x == both.outcome_y).all()


@pytest.mark.parametrize(
    "setting, value, said",
    [
        ("rules.P_E", 0.99, "rules.P_E was 0.9 and is now 0.99"),
        ("seed", 8, "seed was 7 and is now 8"),
        ("analysers.BHARP.alpha", 0, "analysers.BHARP.alpha was 2.0"),
        ("scenarios.mixed.means.b", 0.8, "scenarios.mixed.means.b was 0.7"),
    ],
)
def test_a_change_is_named_and_never_mixed(cli, tmp_path, setting, value, said):
    out, changed = tmp_path / "out", design().replace({setting: value})
    trialsim.simulate(design(), out=out)
    mine = [out / "notes.txt", chunks(out)[0].with_name("mine.txt")]
    for path in mine:
        path.write_text("mine")
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    command = "run", saved(tmp_path, changed), "--out", out, "--no-report"
    run = cli(*command)
    assert run.status == 2 and said in run.err and "--overwrite" in run.err
    assert before == {path: path.read_bytes() for path in before}
    assert cli(*command, "--overwrite").status == 0 and all(path.exists() for path in mine)
    assert_same_as_a_clean_run(out, changed)


def test_a_changed_method_or_plugin_is_noticed(tmp_path, monkeypatch):
    plugin = tmp_path / "p.py"
    plugin.write_text(
        "import trialsim\nANALYSERS = {'p': trialsim.from_draws(lambda d, r: r.random((9, 2, 3)))}"
    )
    options = {"out": tmp_path / "out", "plugins": [plugin], "jobs": 1, "replicates": 2}
    trialsim.simulate(design(analysers=["IND", "p"]), **options)
    plugin.write_text(plugin.read_text().replace("9", "8"))
    monkeypatch.setattr(IndOptions, "revision", 99)
    with pytest.raises(trialsim.InputError, match=r"(?s)revision 99.*plug-in source"):
        trialsim.simulate(design(analysers=["IND", "p"]), **options)


def test_someone_elses_files_are_never_replaced(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(trialsim.InputError, match="not from a run of trialsim"):
        trialsim.simulate(design(), out=tmp_path, overwrite=True)
    assert (tmp_path / "summary.csv").read_text() == "mine"


def test_damage_is_noticed_and_repaired(tmp_path):
    trialsim.simulate(design(), out=tmp_path, jobs=2)
    flipped, lost = chunks(tmp_path)[0], chunks(tmp_path)[-1]
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    lost.unlink()
    with pytest.raises(trialsim.InputError, match="missing or damaged"):
        trialsim.load_results(tmp_path).replicates()
    with pytest.warns(trialsim.TrialsimWarning, match="damaged"):
        assert computed(design(), tmp_path) == 40
    assert_same_as_a_clean_run(tmp_path, design())
    (tmp_path / "summary.csv").write_text("edited")
    pd.testing.assert_frame_equal(
        trialsim.load_results(tmp_path).summary, trialsim.simulate(design()).summary
    )


@pytest.mark.parametrize("writes", range(1, 7))
def test_a_full_disk_at_any_write(cli, tmp_path, monkeypatch, writes):
    room = iter(range(writes))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    command = "run", saved(tmp_path, design()), "--out", "out", "--jobs", 2, "--no-report"
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        run = cli(*command)
    assert run.status == 1 and "No space left" in run.err and "resume" in run.err
    assert cli(*command).status == 0
    assert_same_as_a_clean_run(tmp_path / "out", design())


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes(tmp_path, how):
    trial, out = design(replicates=12_000, analysers=["BHARP"]), tmp_path / "out"
    process = subprocess.Popen(
        [*COMMAND, "run", saved(tmp_path, trial), "--out", out, "--jobs", "2"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # background jobs ignore it
    )
    while not chunks(out) and process.poll() is None:
        time.sleep(0.01)
    process.send_signal(how)
    said = process.communicate(timeout=60)[1]
    assert "Traceback" not in said and (how == signal.SIGKILL or "resume" in said)
    assert 0 < computed(trial, out) < 12_000
    assert_same_as_a_clean_run(out, trial)


def test_a_second_run_into_one_folder_is_turned_away(tmp_path):
    with store.locked(tmp_path / "out"):
        run = subprocess.run(
            [*COMMAND, "run", saved(tmp_path, design()), "--out", tmp_path / "out"],
            capture_output=True,
            text=True,
        )
    assert run.returncode == 2 and "another trialsim" in run.stderr and not chunks(tmp_path / "out")


def test_the_manifest_repeats_the_run_and_holds_no_paths(cli, tmp_path):
    cli(
        "run",
        saved(tmp_path, design()),
        "--out",
        "out",
        "--seed",
        3,
        "--analyser",
        "ind",
        "--no-report",
    )
    assert str(tmp_path) not in (tmp_path / "out/manifest.json").read_text()
    assert cli("run", "out/manifest.json", "--out", "again", "--no-report").status == 0
    assert (tmp_path / "out/summary.csv").read_bytes() == (
        tmp_path / "again/summary.csv"
    ).read_bytes()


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
    assert new.manifest["format_version"] == 3 and before.analyser.dtype == "category"
    table = pyarrow.dataset.dataset(folder / "replicates").to_table()
    counts = table.group_by(["scenario", "analyser"]).aggregate([("replicate", "count")])
    assert counts["replicate_count"].to_pylist() == [6 * 6] * len(old.design.analysers)


@pytest.mark.parametrize("name", ["format_v2_populations", "format_v2_rate_difference"])
def test_a_run_from_before_a_correction_says_so_and_is_not_extended(tmp_path, name):
    old = trialsim.load_results(shutil.copytree(REFERENCE / name, tmp_path / "old"))
    assert "Run it again before you rely" in report_text(old)
    with pytest.raises(trialsim.InputError, match="engine_revision was 1 and is now 2"):
        trialsim.simulate(old.design, out=old.folder, replicates=6)
    again = trialsim.simulate(old.design, out=old.folder, overwrite=True)
    assert "Run it again" not in report_text(again)


def test_a_calibration_by_an_earlier_release_holds_while_its_method_does(tmp_path):
    for name, holds in (("format_v2_calibrated", True), ("format_v2_rate_difference", False)):
        old = trialsim.load_results(shutil.copytree(REFERENCE / name, tmp_path / name))
        assert "IND was calibrated" in report_text(old)
        assert ("IND was calibrated" in report_text(trialsim.simulate(old.design))) == holds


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


def test_a_report_outlives_results_that_were_never_stored():
    path = trialsim.write_report(trialsim.simulate(design(replicates=2)))
    unreported = trialsim.simulate(design(replicates=2)).folder
    gc.collect()
    assert "Main results" in path.read_text("utf-8") and path.with_name("manifest.json").exists()
    assert not unreported.exists() and not path.with_name("replicates").exists()
    shutil.rmtree(path.parent)
