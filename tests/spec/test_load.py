"""Design files as people type and save them."""

import copy
import operator
import re
from functools import reduce

import pytest
from helpers import (
    PARTNER_STEP,
    ROOT,
    design,
    saved,
)
from hypothesis import given
from hypothesis import strategies as st

import trialsim
from trialsim.spec.document import parse
from trialsim.spec.load import to_yaml

TEXT = """\
arms: [0, 1]
subgroups: [010, 1.10, no, café]
outcome: {sd: 1}
looks: [100, 200, 300, 400]
rules:
  x_E: 0.5
  P_E: 0.95
  x_F: -.5
  P_F: 0.5
analysers:
  bHaRp: {b_within: 7.1e-1}
scenarios:
  - name: null
    means: {0: 0, 1: [0, 0.1, 0.2, 0.3]}
replicates: 1e4
recruitment: {ratio: 2:1}
"""
BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefgh", "bcdefghi", strict=True)
)


def load(folder, content):
    (folder / "d.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    return trialsim.load_design(folder / "d.yaml")


def test_names_stay_as_typed_and_numbers_are_read(tmp_path):
    found = load(tmp_path, TEXT)
    assert (found.arms, found.subgroups) == (("0", "1"), ("010", "1.10", "no", "café"))
    assert (found.replicates, found.rules.x_F, found.recruitment.ratio) == (10_000, -0.5, [2, 1])
    assert (found.analysers["bHaRp"].options.b_within, found.scenarios[0].name) == (0.71, "null")


def test_factors_cross_with_the_first_fastest():
    assert trialsim.load_design(PARTNER_STEP).subgroups[2:4] == ("high/no", "low/yes")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_saved_forms(tmp_path, encoding, newline):
    assert load(tmp_path, TEXT.replace("\n", newline).encode(encoding)) == load(tmp_path, TEXT)


def test_anchors_and_merges(tmp_path):
    shared = "bHaRp: &p {a_within: 9}\n  other: {<<: *p, model: blast}"
    assert (
        load(tmp_path, TEXT.replace("bHaRp: {b_within: 7.1e-1}", shared))
        .analysers["other"]
        .options.a_within
        == 9
    )


@pytest.mark.parametrize(
    "old, new, line, cause",
    [
        ("x_E", "x_e", 6, "did you mean 'x_E'"),
        ("replicates", "replicate", 15, "did you mean 'replicates'"),
        ("b_within", "b_withn", 11, "did you mean 'b_within'"),
        ("bHaRp", "BHRAP", 11, "did you mean 'bharp'"),
        ("P_F: 0.5", "P_E: 0.9", 9, "repeated from line 7"),
        ("x_E: 0.5", "x_E: .nan", 6, "finite number"),
        ("x_E: 0.5", "x_E: NaN", 6, "finite number"),
        ("x_E: 0.5", "x_E: 0,5", 6, "decimal point"),
        ("x_E: 0.5", "x_E: 1e999", 6, "beyond the limit"),
        ("P_E: 0.95", "P_E: 95", 7, "did you mean 0.95"),
        ("P_E: 0.95", "P_E: 95%", 7, "proportion"),
        ("P_E: 0.95", "P_E: [0.99, 0.98, 0.95]", 7, "3 thresholds for 4 looks"),
        ("  P_F: 0.5\n", "", 8, "both x_F and P_F"),
        ("100, 200, 300", "100, 100, 300", 4, "must increase"),
        ("100, 200, 300, 400", "1,200, 1,500", 4, "thousands"),
        ("100, 200, 300, 400", "1,200", 4, "thousands"),
        ("400]", "1e9]", 4, "at most 10,000,000"),
        ("0.2, 0.3]", "0.2]", 14, "3 values for 4 subgroups .*scenario 'null'"),
        ("{0: 0,", "{2: 0,", 14, "'2' is not one of the arms.*'0', '1'.*scenario 'null'"),
        ("{0: 0, ", "{", 14, "no value for the arm '0'"),
        ("{sd: 1}", "{sd: 0}", 3, "at least"),
        ("{sd: 1}", "{better: lower}", 3, "outcome.sd: this key is required"),
        ("[0, 1]", "[0, 0]", 1, "appears twice"),
        ("1e4", "10.5", 15, "whole number"),
        ("2:1", "2:1:1", 16, "3 values for 2 arms"),
        ("ratio: 2:1", "prevalence: [0.5, 0.2, 0.1, 0.1]", 16, "add up to 0.9"),
        ("ratio: 2:1", "delay: 3", 13, "needs a 'rate'"),
        ("ratio: 2:1", "adaptive: thompson, floor: 0.6", 16, "the most is 0.5"),
        ("b_within: 7.1e-1", "alpha: 1, q_prior: [1]", 11, "not both"),
        ("  P_E", "\tP_E", 7, "tab"),
        ("{sd: 1}", "!!python/object/apply:os.getcwd []", 3, "not allowed"),
        ("{sd: 1}", "[" * 5000, 3, "nested"),
        ("arms: [0, 1]\n", BOMB, 6, "expands to more"),
        ("replicates: 1e4", "---\nreplicates: 1e4", 16, "second YAML document"),
        (
            "[010, 1.10, no, café]",
            str({k: list(range(9)) for k in "abcdefghijk"}),
            2,
            "limit is 100",
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_designs_exit_2_with_file_line_and_cause(cli, tmp_path, old, new, line, cause):
    (tmp_path / "d.yaml").write_text(TEXT.replace(old, new), "utf-8")
    run = cli("run", "d.yaml")
    assert run.status == 2 and not run.out
    assert re.search(f"d.yaml, line {line}: .*{cause}", run.err), run.err
    assert [path.name for path in tmp_path.iterdir()] == ["d.yaml"]


def test_a_fault_in_a_scenario_file_names_that_file(tmp_path):
    (tmp_path / "s[1].yaml").write_text("sd: 1\nmeans: [1, 2]\n")
    with pytest.raises(trialsim.InputError, match=r"s\[1\].yaml, line 2.*scenario 's\[1\]'"):
        load(tmp_path, TEXT[: TEXT.index("scenarios")] + 'scenarios: ["s[1].yaml"]')


@pytest.mark.parametrize(
    "content", [b"", b"- 1", b"\x00\x01\x02\xff", b"a" * 1_000_001, b"a: \x07"], ids=range(5)
)
def test_files_that_are_not_designs(tmp_path, content):
    with pytest.raises(trialsim.InputError, match=r"d\.yaml"):
        load(tmp_path, content)


@given(
    st.integers(0, len(TEXT)), st.integers(0, 12), st.text("[]{}:,-&*!|>'\"#~ \n0aé", max_size=4)
)
def test_damage_gives_a_design_or_a_clear_error(start, length, insert):
    try:
        found = trialsim.load_design(parse(TEXT[:start] + insert + TEXT[start + length :], "d")[0])
    except trialsim.InputError as error:
        assert str(error).startswith(("d", "the design"))
    else:
        assert trialsim.load_design(found.to_dict()) == found


@given(
    st.lists(
        st.text(st.characters(categories="LNPS"), min_size=1, max_size=6)
        | st.sampled_from(["null", "~", "no", "1e3", "<<"]),
        min_size=2,
        max_size=2,
        unique=True,
    )
)
def test_any_names_survive_being_written_and_read(names):
    first, second = names
    trial = design(
        arms=names, control=first, scenarios=[{"name": second, "means": {first: 0, second: 1}}]
    )
    assert trialsim.load_design(parse(to_yaml(trial), "d")[0]) == trial


def places(data, path=()):
    entries = (
        data.items()
        if isinstance(data, dict)
        else enumerate(data)
        if isinstance(data, list)
        else ()
    )
    for key, value in entries:
        yield (*path, key)
        yield from places(value, (*path, key))


@pytest.mark.parametrize(
    "junk",
    [None, "x", "null", "3", [], ["x"], [["1"]], [None], {}, {"x": "1"}, {"x": {"y": {}}}],
    ids=str,
)
def test_a_value_of_the_wrong_kind_anywhere_is_a_clear_error(junk):
    examples = [
        parse(TEXT + "control: null\n", "d")[0],
        trialsim.load_design(ROOT / "configs/placebo_enrichment.yaml").to_dict(),
    ]
    refused = 0
    for example in examples:
        for *parents, key in places(example):
            data = copy.deepcopy(example)
            reduce(operator.getitem, parents, data)[key] = junk
            try:
                trialsim.check(data)
            except trialsim.InputError:
                refused += 1
    assert refused > 20


@pytest.mark.parametrize("mark", ["\u2028", "\u2029", "\x85"])
def test_invisible_line_breaks_do_not_move_a_fault(cli, tmp_path, mark):
    text = f"# pasted{mark * 9}\narms: [a]\nsubgroups: [s]\nlooks: [9, 5]\noutcome: {{sd: 1}}\n"
    (tmp_path / "d.yaml").write_text(text + "analysers: [IND]", "utf-8")
    run = cli("check", "d.yaml")
    assert run.status == 2 and "line 4: looks" in run.err
    (tmp_path / "d.yaml").write_text(f"# was{mark}seed: 3\n{text}", "utf-8")
    assert "line 1: an invisible line break" in cli("check", "d.yaml").err


@pytest.mark.parametrize(
    "typed, cause",
    [
        ("recruitment:\n  max_total: 50", "under the first look"),
        ("recruitment:\n  max_per_cell: 5", "under the first look"),
        ("recruitment:\n  block: 3", "cannot be divided"),
        ("recruitment:\n  adaptive: thompson\n  block: 4", "cannot also adapt"),
        ("  PP_E: 0.9", "follow_up"),
        ("  order: [s1, s2]", "omits"),
        ("looks_by: months", "needs recruitment.rate"),
        ("looks_by: events", "time-to-event"),
        ("populations:\n  p:\n    subgroups: [s1, s4]", "not a subgroup"),
        ("  PP_F: {by_look: [0.1]}", "3"),
    ],
)
def test_a_design_that_contradicts_itself_is_refused_at_its_line(cli, tmp_path, typed, cause):
    path = saved(tmp_path, design(rules=None))
    text = f"{path.read_text()}rules:\n  x_E: 0\n  P_E: 0.9\n  x_F: 0\n  P_F: 0.9\n{typed}\n"
    path.write_text(text)
    run = cli("check", path)
    assert run.status == 2 and cause in run.err and f"line {text.count(chr(10))}" in run.err
