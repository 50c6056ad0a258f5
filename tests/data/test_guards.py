"""Every guard in docs/data.md, for every outcome and in every format; and its advice, followed."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from cases.designs import OUTCOMES, SIZE, trial_of_kind
from helpers import INPUTS, example, saved

import trialsim

VALUE = {"continuous": "outcome", "binary": "outcome", "ordinal": "outcome", "survival": "time"}
FORMATS = {
    "text": lambda data, path: data.to_csv(path, index=False),
    "xlsx": lambda data, path: data.to_excel(f"{path}.xlsx", index=False) or f"{path}.xlsx",
    "parquet": lambda data, path: data.to_parquet(path),
    "arrow": lambda data, path: data.reset_index(drop=True).to_feather(path),
    "sas": lambda data, path: pyreadstat.write_xport(data, path),
    "stata": lambda data, path: pyreadstat.write_dta(data, path),
    "spss": lambda data, path: pyreadstat.write_sav(data, path),
    "r": lambda data, path: write_r(data, path),
}


def write_r(data, path):
    import rdata

    texts = {name: object for name in data if data[name].dtype.kind not in "if"}
    rdata.write_rds(path, data.astype(texts).reset_index(drop=True))


def patients(kind):
    rng = np.random.default_rng(1)
    values = {
        "continuous": {"outcome": rng.normal(20, 4, SIZE).round(1)},
        "binary": {"outcome": rng.binomial(1, 0.4, SIZE) * 1.0},
        "survival": {"time": rng.exponential(12, SIZE).round(1), "event": np.arange(SIZE) % 3 > 0},
        "ordinal": {"outcome": rng.integers(0, 7, SIZE) * 1.0},
    }
    labels = {"arm": ["c", "a"] * (SIZE // 2), "subgroup": ["s", "s", "t", "t"] * (SIZE // 4)}
    data = pd.DataFrame(labels | values[kind])
    return data.astype({"event": float}) if kind == "survival" else data


def with_row(data, **changes):
    return pd.concat([data, data[:1].assign(**changes)], ignore_index=True)


def visits(data, value):
    ids = data.assign(USUBJID=[f"P{i}" for i in range(SIZE)])
    return pd.concat([ids.assign(AVISIT="last"), ids.assign(AVISIT="first")])


def tabulated(data, value):
    twice = pd.concat([data[:40], data[:40]])
    return twice.groupby(list(data)).size().reset_index(name="Freq").astype({"Freq": float})


# How clean data are spoilt; the exit status and message; and the outcomes that it cannot befall.
GUARDS = {
    "none": (lambda x, value: x, 0, "^$", ""),
    "twice": (visits, 0, "USUBJID 'P0' is in rows", ""),
    "visit": (lambda x, v: visits(x, v).drop(columns="USUBJID"), 0, "may be a visit", ""),
    "counts": (tabulated, 0, "--count-column Freq", ""),
    "blank": (lambda x, v: with_row(x, **{v: np.nan}), 0, "1 of 81 outcomes are missing", ""),
    "name": (lambda x, v: with_row(x, arm="b"), 2, "no arm 'b'", ""),
    "code": (lambda x, v: with_row(x, **{v: 9999.0}), None, "--missing 9999", ""),
    "minus": (lambda x, v: with_row(x, **{v: -99.0}), None, "--missing -99", ""),
    "wild": (lambda x, v: with_row(x, **{v: 2345.0}), 0, "Check for a slip", "binary ordinal"),
    "scale": (
        lambda x, v: x.assign(**{v: x[v] * 30}),
        0,
        "outcome.sd|--time-unit",
        "binary ordinal",
    ),
    "unit": (
        lambda x, v: x.assign(**{f"{v}U": ["mg", "g"] * (SIZE // 2)}),
        None,
        "(outcome|time)U .*'mg'",
        "binary ordinal",
    ),
    "look": (lambda x, v: x[: SIZE // 2], 0, "nearer the size of look 1", ""),
    "pending": (lambda x, v: x.assign(pending=np.arange(SIZE) * 1.0), 2, "must be 0 or 1", ""),
}
CASES = [(x, kind) for x, guard in GUARDS.items() for kind in OUTCOMES if kind not in guard[3]]


@pytest.mark.parametrize("guard, kind", CASES)
def test_a_guard_holds_in_every_format(tmp_path, guard, kind):
    spoil, status, message, _ = GUARDS[guard]
    data, plan = spoil(patients(kind), VALUE[kind]), trial_of_kind(kind)
    for name, write in FORMATS.items():
        path = write(data, str(tmp_path / name)) or tmp_path / name
        try:
            found, said = 0, " ".join(trialsim.analyse(plan, path).warnings)
        except trialsim.InputError as error:
            found, said = 2, str(error)
        assert status in (found, None) and re.search(message, said), (name, said)


@pytest.mark.parametrize("kind", OUTCOMES)
def test_a_frequency_table_is_its_patients(kind):
    data = patients(kind)
    table = tabulated(data, None)
    table = pd.concat([table, table[:1].assign(Freq=0, arm="screened")])
    counted = trialsim.analyse(trial_of_kind(kind), table, columns={"count": "Freq"})
    whole = trialsim.analyse(trial_of_kind(kind), pd.concat([data[:40], data[:40]]))
    pd.testing.assert_frame_equal(counted.cells, whole.cells)
    for bad, cause in ((-1, "row 1: Freq must be"), (0.5, "whole number"), (1e7, "the limit")):
        with pytest.raises(trialsim.InputError, match=cause):
            trialsim.analyse(trial_of_kind(kind), table.assign(Freq=bad), columns={"count": "Freq"})


def test_a_table_from_r_gives_its_rates():
    options = {"columns": {"count": "Freq"}}
    cells = trialsim.analyse(example("counts/design"), INPUTS / "counts/freq.csv", **options).cells
    assert cells[["events", "n", "events_control", "n_control"]].sum().tolist() == [
        62,
        100,
        30,
        100,
    ]


@pytest.mark.parametrize("kind", OUTCOMES)
def test_body_weight_is_no_count(kind):
    data = patients(kind).assign(weight=np.random.default_rng(0).integers(50, 110, SIZE))
    assert not trialsim.analyse(trial_of_kind(kind), data).warnings


@pytest.mark.parametrize("predicts", [{}, {"rules.PP_F": 0.001}])
def test_how_a_file_is_read_never_depends_on_the_rules(predicts):
    plan = example("pending/design", **predicts)
    found = trialsim.analyse(plan, INPUTS / "pending/patients.csv", look=1)
    assert found.cells[["events", "n", "decision"]].to_numpy().tolist() == [[7, 20, "continue"]]
    assert found.reading["left_out"] == {"in follow-up": 15} and not found.warnings


def test_a_column_called_pending_that_means_something_else():
    found = trialsim.analyse(trial_of_kind("binary"), patients("binary").assign(pending="query"))
    assert found.cells.n.sum() == SIZE // 2 and "'pending' was not used" in found.warnings[0]


def test_a_code_in_a_summary_is_noticed():
    cells = pd.DataFrame({"arm": list("ccaa"), "subgroup": list("stst"), "n": 20, "sd": 4})
    found = trialsim.analyse(trial_of_kind("continuous"), cells.assign(mean=[20, 21, -99, 22]))
    assert "row 3: mean is -99" in found.warnings[0]


def _respelt(data, column, old, new):
    return data.assign(**{column: data[column].astype(object).replace(old, new)})


# Spoilt data, and what a reader would put in place of the advice's blanks.
ADVICE = [
    ("continuous", lambda x: with_row(x, outcome=-99), ""),
    ("continuous", lambda x: with_row(x, outcome="not done"), "'not done'"),
    ("continuous", lambda x: x.rename(columns={"outcome": "y"}), "y"),
    ("continuous", lambda x: x.groupby(list(x)).size().reset_index(name="freq"), ""),
    ("binary", lambda x: _respelt(x, "outcome", [0, 1], ["SD", "PR"]), "PR"),
    ("binary", lambda x: x.groupby(list(x)).size().reset_index(name="n"), ""),
    ("binary", lambda x: x.groupby(list(x)).size().reset_index(name="weight"), ""),
    ("survival", lambda x: with_row(x, time=-1), ""),
    ("survival", lambda x: with_row(x, time=999), ""),
    ("survival", lambda x: x.assign(event=x.event + 1), "2"),
    ("survival", lambda x: x.rename(columns={"event": "censor"}), "1"),
    ("survival", lambda x: x.assign(CNSR=2 - x.event).drop(columns="event"), "1"),
    ("survival", lambda x: x.assign(censor=1 - x.event), "event"),
    ("survival", lambda x: x.assign(time=x.time * 365.25 / 12), "days"),
]


@pytest.mark.parametrize("kind, spoil, blank", ADVICE)
def test_advice_works_when_followed(cli, tmp_path, kind, spoil, blank):
    def analysed(data, *options):
        data.to_csv("d.csv", index=False)
        return cli(
            "analyse", saved(tmp_path, trial_of_kind(kind)), "d.csv", *options, "--format", "json"
        )

    def medians(run):
        return [cell["median"] for cell in json.loads(run.out)["analysers"]["IND"]["cells"]]

    flag, value = re.search(r"(--[a-z-]+) ?(-?\w+)?", analysed(spoil(patients(kind))).err).groups()
    followed = analysed(spoil(patients(kind)), flag, *shlex.split(blank or value))
    assert medians(followed) == pytest.approx(medians(analysed(patients(kind))))
    assert all("outcomes are missing" in text for text in json.loads(followed.out)["warnings"])


def test_a_code_among_events_is_set_aside_without_the_times_that_equal_it(cli, tmp_path):
    clean = patients("survival").assign(time=lambda x: x.time.mask(x.index == 5, 9))
    with_row(clean, event=9).to_csv("d.csv", index=False)
    command = "analyse", saved(tmp_path, trial_of_kind("survival")), "d.csv"
    for options in ([], ["--event-value", 1]):
        advice = re.search(r"add (--where '.*?')", cli(*command, *options).err)[1]
        run = cli(*command, *shlex.split(advice))
        assert "80 were analysed" in run.out and not run.err
