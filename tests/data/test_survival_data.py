"""Files of times to an event: which value is the event, and what the times are in."""

import datetime
import shutil

import pandas as pd
import pyreadstat
import pytest
from helpers import INPUTS, example

import trialsim

CLEAN = pd.read_csv(INPUTS / "survival/clean.csv")


def analysed(data, trial="survival/design", **options):
    data = INPUTS / data if isinstance(data, str) else data
    return trialsim.analyse(example(trial), data, **options)


def assert_right(found):
    assert found.cells.events.sum() + found.cells.events_control.sum() == 82
    assert found.populations["median"].item() == pytest.approx(0.426, abs=1e-3)
    assert not found.warnings and "Counted as events" in " ".join(found.reading["notes"])


@pytest.mark.parametrize(
    "file, options",
    [
        ("survival/clean.csv", {}),
        ("survival/censor1.csv", {"columns": {"event": "censor"}}),
        ("survival/censor1.csv", {"event_values": 1}),
        ("survival/lab.dta", {}),
        ("survival/lab.dta", {"columns": {"censor": "censor"}}),
        ("survival/cens1.sav", {}),
        ("survival/cnsr.csv", {}),
        ("survival/cnsr.csv", {"columns": {"event": "EVNTDESC"}}),
        ("survival/cnsr_float.csv", {}),
        ("survival/td.parquet", {}),
        ("survival/td.parquet", {"time_unit": "days"}),
        ("survival/surv_column.rds", {}),
        ("survival/surv_column.rds", {"columns": {"time": "os"}}),
        ("survival/partitioned", {}),
        ("r-columns/odd.RData", {}),
        ("r-columns/odd.RData", {"columns": {"time": "status12"}}),
        ("r-columns/odd.RData", {"columns": {"time": "scaled", "event": "named"}}),
    ],
)
def test_the_clean_result(file, options):
    assert_right(analysed(file, **options))


def test_only_cnsr_is_taken_on_trust():
    (warning,) = analysed("survival/censor1.csv").warnings
    assert "'0' in censor was taken as the event" in warning
    flipped = CLEAN.assign(event=1 - CLEAN.event)
    assert_right(analysed(flipped.rename(columns={"event": "flag"}), columns={"censor": "flag"}))
    assert "title is that of an event" in analysed(CLEAN, columns={"censor": "event"}).warnings[0]
    with pytest.raises(trialsim.InputError, match="add --event-value 0"):
        analysed("survival/cnsr.csv", columns={"event": "CNSR"})


@pytest.mark.parametrize(
    "codes, labels, problem",
    [
        ((2, 1), {2: "Alive", 1: "Dead"}, None),
        ((1, 0), {1: "Censored at last visit", 0: "Graft loss"}, None),
        ((1, 0), {1: "No event", 0: "Event"}, None),
        ((1, 0), {1: "In remission", 0: "Relapse or death"}, "labels do not settle"),
        ((1, 0), {1: "Alive", 0: "Transplanted"}, "'Alive' contradicts its code"),
    ],
)
def test_labels_win_over_names(tmp_path, codes, labels, problem):
    data, path = CLEAN.assign(event=CLEAN.event.map(dict(enumerate(codes)))), tmp_path / "d.sav"
    pyreadstat.write_sav(data, str(path), variable_value_labels={"event": labels})
    try:
        said = " ".join(analysed(path).warnings)
    except trialsim.InputError as error:
        said = str(error)
    assert problem in said if problem else not said
    assert_right(analysed(path, event_values=labels[codes[1]] if problem else ()))


@pytest.mark.parametrize("file", ["times/wk.xpt", "times/wk.rds"])
def test_the_files_own_unit_is_used(file):
    for unit in (None, "weeks"):
        cell = analysed(file, "times/design", time_unit=unit).cells.iloc[0]
        assert cell["median"] == pytest.approx(1.08, abs=0.006) and cell.decision == "inconclusive"
    with pytest.raises(trialsim.InputError, match="as weeks, not months; leave out --time-unit"):
        analysed(file, "times/design", time_unit="months")


def exposure(data, **options):
    found = analysed(data, **options)
    assert_right(found)
    return found.cells.exposure.sum()


def test_units_by_row_by_name_and_by_description(tmp_path):
    months, days = exposure(CLEAN), CLEAN.time * 365.25 / 12
    rest, in_days = CLEAN.drop(columns="time"), CLEAN.subgroup == "A"
    mixed = rest.assign(AVAL=days.where(in_days, days / 7))
    pyreadstat.write_dta(
        rest.assign(time=days), str(tmp_path / "d.dta"), column_labels={"time": "Survival (days)"}
    )
    for data, columns in (
        (mixed.assign(AVALU=in_days.map({True: "DAYS", False: "Week"})), None),
        (rest.assign(AVAL=days, PARAM="Overall survival (days)"), None),
        (rest.assign(os_days=days), {"time": "os_days"}),
        (rest.assign(os_5_years=CLEAN.time, unit="ICU"), {"time": "os_5_years"}),
        (rest.assign(AVAL=CLEAN.time, PARAM="Survival at 2 years"), None),
        (rest.assign(time=[datetime.timedelta(x) for x in days]), None),
        (tmp_path / "d.dta", None),
    ):
        assert exposure(data, columns=columns) == pytest.approx(months)
    contrary = analysed(tmp_path / "d.dta", time_unit="weeks").warnings[0]
    assert "read as weeks, as asked, but 'Survival (days)' says days" in contrary
    with pytest.raises(trialsim.InputError, match=r"AVALU is 'CYCLES'.*--time-unit"):
        analysed(mixed.assign(AVALU="CYCLES"))


def test_a_missing_code_is_no_follow_up():
    (warning,) = analysed("times/d9999.csv", "times/design", time_unit="days").warnings
    assert "row 8: time is 9999" in warning and "--missing 9999" in warning
    mended = analysed("times/d9999.csv", "times/design", time_unit="days", missing=9999)
    assert mended.cells.decision.item() == "inconclusive"


def test_a_frequency_table_of_times():
    assert "--count-column weights" in analysed("survival/weights.csv").warnings[0]
    found = analysed("survival/weights.csv", columns={"count": "weights"})
    assert found.populations["median"].item() == pytest.approx(0.441, abs=1e-3)
    assert not found.warnings


def test_decimals_are_numbers():
    found = analysed("decimal/decs.parquet", "decimal/design")
    plain = pd.read_parquet(INPUTS / "decimal/decs.parquet").astype({"AVAL": float, "CNSR": int})
    pd.testing.assert_frame_equal(found.cells, analysed(plain, "decimal/design").cells)


def test_a_pending_patient_still_counts_as_censored():
    assert_right(analysed(CLEAN.assign(pending=1 - CLEAN.event)))
    with pytest.raises(trialsim.InputError, match="row 1: a patient who has had the event"):
        analysed(CLEAN.assign(pending=1))


def test_only_folders_inside_a_data_set_give_columns(tmp_path):
    (tmp_path / "arm=x").mkdir()
    CLEAN.to_parquet(tmp_path / "arm=x/d.parquet")
    assert_right(analysed(tmp_path / "arm=x/d.parquet"))
    folder = shutil.copytree(INPUTS / "survival/partitioned", tmp_path / "arm=x/parts")
    (folder / "README.txt").write_text("notes")
    assert_right(analysed(folder))
    CLEAN[["id"]].to_parquet(folder / "arm=drug/subgroup=A/ids.parquet")
    with pytest.raises(trialsim.InputError, match="differ in the columns 'event', 'time'"):
        analysed(folder)
    (tmp_path / "empty").mkdir()
    with pytest.raises(trialsim.InputError, match="folder with no Parquet files"):
        analysed(tmp_path / "empty")


@pytest.mark.parametrize("file", ["infdate.rds", "posixlt.rds", "withraw.RData"])
def test_what_is_not_asked_for_cannot_fail_a_read(file):
    assert analysed(f"r-columns/{file}", "r-columns/design").cells.n.tolist() == [20, 20]


@pytest.mark.parametrize(
    "file, trial, columns, cause",
    [
        ("matrix2.rds", "r-columns", {}, "'outcome' cannot be read: it is a matrix of 2 columns"),
        ("odd.RData", "survival", {"time": "late"}, "'late' .* a Surv with entry times"),
        ("odd.RData", "survival", {"time": "week"}, "'week' .* holds lists"),
        ("odd.RData", "survival", {"time": "visit"}, "'visit' .* holds raw bytes"),
        ("odd.RData", "r-columns", {"outcome": "status12"}, "'status12' is a Surv"),
    ],
)
def test_an_odd_column_that_is_asked_for_is_named(file, trial, columns, cause):
    with pytest.raises(trialsim.InputError, match=cause):
        analysed(f"r-columns/{file}", f"{trial}/design", columns=columns)
