"""Data files as people save them, and the options of `analyse`."""

import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import design, read_cells, saved
from hypothesis import given
from hypothesis import strategies as st

import trialsim
from trialsim.data import numbers

TRIAL = design(
    arms=["NA", "traité"], subgroups=["010", "b"], scenarios=[], outcome={"sd": 900}, looks=[6]
)
ROWS = [
    ("NA", "010", 1234.5),
    ("NA", "010", -0.25),
    ("NA", "b", 3.0),
    ("traité", "010", 2.125),
    ("traité", "b", 10.5),
    ("traité", "b", 11.5),
]
CLEAN = "arm,subgroup,outcome\n" + "".join(f"{a},{s},{y}\n" for a, s, y in ROWS)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SUMMARIES = """\
arm,subgroup,n,mean,sd
NA,010,2,617.125,873.1000980700895
NA,b,1,3,
traité,010,1,2.125,NA
traité,b,2,11,0.7071067811865476
"""


def read(folder, content, **options):
    (folder / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_cells(TRIAL, folder / "data.csv", **options)


def assert_is_the_clean_file(cells):
    assert cells.n.ravel().tolist() == [2, 1, 1, 2]
    np.testing.assert_allclose(cells.mean.ravel(), [617.125, 3, 2.125, 11])
    np.testing.assert_allclose(cells.ss.ravel(), [1234.75**2 / 2, 0, 0, 0.5])


FORMS = {
    "clean": CLEAN,
    "summaries": SUMMARIES,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "case and spaces": CLEAN.upper().replace(",", " , "),
    "title and blanks": "Trial 7, final data\n\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "sep line": "sep=;\n" + EUROPEAN,
    "extra columns": "".join(f'7,{line},"a, b\nc"\n' for line in CLEAN.splitlines()),
    "zeros stripped": CLEAN.replace("010", "10"),
    "minus sign": CLEAN.replace("-", "−"),
    "bom and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "cp1252": CLEAN.encode("cp1252"),
    "mac roman": CLEAN.replace("\n", "\r").encode("mac_roman"),
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms(tmp_path, form):
    assert_is_the_clean_file(read(tmp_path, FORMS[form]))


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("data")
    for line in [["Trial 7"], [], ["Arm", "Subgroup", "Outcome"], *ROWS]:
        sheet.append([10 if value == "010" else value for value in line])
    book.save(tmp_path / "d.xlsx")
    assert_is_the_clean_file(read_cells(TRIAL, tmp_path / "d.xlsx"))
    book.copy_worksheet(sheet)
    book.save(tmp_path / "d.xlsx")
    with pytest.raises(trialsim.InputError, match="--sheet"):
        read_cells(TRIAL, tmp_path / "d.xlsx")
    assert_is_the_clean_file(read_cells(TRIAL, tmp_path / "d.xlsx", sheet="data"))


def test_missing_outcomes_are_counted_aloud(tmp_path):
    with pytest.warns(trialsim.TrialsimWarning, match="3 of 9 outcomes are missing.*row 8"):
        assert_is_the_clean_file(read(tmp_path, CLEAN + "NA,b,\nNA,b,NA\nNA,b,.\n"))


@pytest.mark.parametrize(
    "content, message",
    [
        (CLEAN + "NB,b,1\n", "row 8: the design has no arm 'NB'"),
        (CLEAN + "NA,,1\n", "row 8: the subgroup is blank"),
        (CLEAN + "NA,b,<0.1\n", "row 8: outcome: '<0.1' is not a number"),
        (CLEAN + "NA,b,inf\n", "row 8: outcome: 'inf' is not a number"),
        (CLEAN + "NA,b,1,5\n", "row 8: 4 fields under a header of 3"),
        (EUROPEAN + "NA;b;1.5\n", "row 8: .*decimal mark"),
        ("arm;subgroup;outcome\nNA;b;7\nNA;b;1,234\n", "row 3: .*--decimal"),
        ('arm,subgroup,outcome,note\nNA,b,1,"5 ft\nNA,b,2,\nNA,b,3,\n', "row 2: a quotation mark"),
        (CLEAN.replace("outcome", "y"), "row 1: there is no column 'outcome'.*--outcome-column"),
        (CLEAN.replace("outcome", "outcome,Outcome"), "row 1: more than one column"),
        (SUMMARIES + "NA,b,2,1,1\n", "row 6: .*already have a row"),
        (SUMMARIES.replace("b,1,3", "b,2,3"), "row 3: the sd is missing"),
        (SUMMARIES.replace("b,1,3", "b,1.5,3"), "row 3: n must be a whole number"),
        ("arm,subgroup,outcome\n", "no outcomes"),
        ("", "empty"),
        ("PK\x03\x04 broken", "not a readable"),
    ],
    ids=lambda value: value[-18:],
)
def test_bad_data_exits_2_with_row_and_cause(cli, tmp_path, content, message):
    (tmp_path / "data.csv").write_text(content, "utf-8")
    run = cli("analyse", saved(tmp_path, TRIAL), "data.csv", "--out", "out")
    assert run.status == 2 and re.search(f"data.csv.*{message}", run.err), run.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("mark, mean", [(",", 1.234), (".", 1234)])
def test_the_decimal_option_settles_a_doubt(tmp_path, mark, mean):
    assert read(tmp_path, "arm;subgroup;outcome\nNA;b;1,234\n", decimal=mark).mean[0, 0, 1] == mean


@given(st.integers(-(10**11), 10**11), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_number_in_any_convention(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert numbers.parse(text, numbers.decimal_mark([text], ";")) == hundredths / 100


def test_a_live_trial_with_its_own_columns(cli, tmp_path):
    trial = design(
        subgroups={"sex": ["f", "m"], "age": ["young", "old"]}, scenarios=[], looks=[280, 600]
    )
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "Rx": rng.choice(["a", "b"], 300),
            "Sex": rng.choice(["f", "m"], 300),
            "Age": rng.choice(["young", "old"], 300),
            "Pre": rng.normal(50, 5, 300),
        }
    )
    data["Post"] = data.Pre + rng.normal(2, 1, 300)
    data.query("not (Rx == 'b' and Sex == 'm' and Age == 'old')").to_csv(tmp_path / "d.csv")
    arguments = [
        "analyse",
        saved(tmp_path, trial),
        "d.csv",
        "--look",
        1,
        "--futile",
        "a:f/old",
        "--arm-column",
        "Rx",
        "--subgroup-column",
        "Sex",
        "--subgroup-column",
        "Age",
        "--outcome-column",
        "Post",
        "--baseline-column",
        "Pre",
        "--cluster",
        "f/young, m/young",
    ]
    run = cli(*arguments, "--format", "json", "--out", "out")
    assert "no data" in run.err and "'b:m/old'" in run.err
    found = json.loads(run.out)["analysers"]
    cells = found["IND"]["cells"]
    assert [cell["decision"] for cell in cells] == ["efficacy"] * 2 + ["futility", "efficacy"] + [
        "continue"
    ] * 4
    assert found["IND"]["arm_decisions"] == {"a": "efficacy", "b": "continue"}
    assert [cell["empty"] for cell in cells] == [False] * 7 + [True]
    arm = found["BHARP"]["arms"]["a"]
    assert arm["cluster_probabilities"][0]["together"] == pytest.approx(
        arm["coclustering"][0][1], abs=1e-6
    )
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "analysis.csv",
        "analysis.docx",
        "forest.png",
        "coclustering.png",
    }
    assert "futility (earlier)" in cli(*arguments).out
    assert cli(*arguments, "--effective", "a:nobody").status == 2


def test_warnings_name_the_setting_to_change():
    data = pd.DataFrame(
        {"arm": "a", "subgroup": ["s1", "s2", "s3"], "n": [30, 30, 3], "mean": 140, "sd": 15}
    )
    with pytest.warns(trialsim.TrialsimWarning) as caught:
        trialsim.analyse(design(arms=["a"], scenarios=[], analysers={"BART": {"draws": 20}}), data)
    text = " ".join(str(warning.message) for warning in caught)
    for expected in (
        "Change outcome.reference",
        "Change outcome.sd",
        "--look",
        "under 5 patients",
        "not mixed",
    ):
        assert expected in text
