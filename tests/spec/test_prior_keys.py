"""Faults in design priors and mixtures, as a user meets them."""

import pytest
from helpers import assert_fault_on_last_line

import trialsim

TOP = "arms: [c, t]\nsubgroups: [x, y]\nlooks: [80]\n"
CONTROL = "control: c\nanalysers: [IND]\n"
BINARY = "outcome:\n  type: binary\n  control_rate: 0.3\n"
NORMAL = "outcome:\n  sd: 1\n"
SCENARIO = f"{CONTROL}{NORMAL}scenarios:\n  - name: a\n    means: 0\n"
PRIOR = f"{CONTROL}{BINARY}  control_prior:\n    - {{weight: 1, beta: [1, 1]}}\n"
IND = f"control: c\n{NORMAL}analysers:\n  IND:\n"


@pytest.mark.parametrize(
    "text, cause",
    [
        (f"{SCENARIO}    weight: -1", "must be at least 0"),
        (f"{SCENARIO}    weight: 0", "weights are all 0"),
        (f"{SCENARIO}    weight: 1\n  - {{name: weighted, means: 0}}", "choose another"),
        (f"{SCENARIO}    uncertain: {{p_none: 30}}", "must be at most 1"),
        (f"{SCENARIO}    uncertain: {{own_sd: -1}}", "must be at least 0"),
        (f"{SCENARIO}    uncertain: {{sharedsd: 1}}", "did you mean 'shared_sd'"),
        (f"{SCENARIO}    uncertain: 0.2", "expected 'key: value'"),
        (f"{SCENARIO}    uncertain: {{p_none: 0.1, none_at: 0}}", "and no control"),
        (f"{SCENARIO[11:]}    uncertain: {{p_none: 0.1}}", "say in 'none_at'"),
        (f"{SCENARIO}    cell_sizes: 5\n    drift: 1", "no order of entry"),
        (f"{PRIOR}    - {{weight: -1, beta: [1, 1]}}", "at least 0"),
        (f"{CONTROL}{BINARY}  control_prior: [{{weight: 0, beta: [1, 1]}}]", "weights are all 0"),
        (f"{PRIOR}    - {{beta: [1, 1]}}", "needs a 'weight'"),
        (f"{CONTROL}{BINARY}  control_prior: {{beta: [11, 32]}}", "expected a list"),
        (f"{CONTROL}{BINARY}  control_prior: [{{beta: [0, 3]}}]", "a shape must be from"),
        (f"{CONTROL}{BINARY}  control_prior: [{{beta: [1, 3], normal: [0, 1]}}]", "either 'beta"),
        (f"{CONTROL}{BINARY}  control_prior: [{{normal: [0.3, 0.1]}}]", "has 'beta: [a, b]'"),
        (
            f"{CONTROL}{BINARY}  control_prior: {{x: [{{beta: [1, 1]}}]}}",
            "no value for the subgroup 'y'",
        ),
        (f"{CONTROL}{BINARY}  control_prior: [{{beta: [1, 1]}}]\n  control_sd: 1", "not both"),
        (
            f"{CONTROL}{NORMAL}  control_prior:\n"
            "    x: [{normal: [0, 1]}]\n    y: [{beta: [1, 1]}]",
            "a beta is for a rate",
        ),
        (f"{CONTROL}{NORMAL}  control_prior: [{{normal: [0, 0]}}]", "SD must be above 0"),
        (f"analysers: [IND]\n{NORMAL}  control_prior: [{{normal: [0, 1]}}]", "needs a control arm"),
        (
            "analysers: [IND]\noutcome:\n  type: binary\n  reference: 0.2\n"
            "  control_prior: [{beta: [1, 1]}]",
            "needs a control arm",
        ),
        (
            f"{CONTROL}outcome:\n  type: survival\n  control_prior: [{{normal: [0, 1]}}]",
            "does not apply to a survival",
        ),
        (
            f"control: c\n{NORMAL}  control_prior: [{{normal: [0, 1]}}]\nanalysers: {{BART: {{}}}}",
            "cannot use a control prior",
        ),
        (
            f"control: c\nanalysers: [mine]\n{NORMAL}  control_prior: [{{normal: [0, 1]}}]",
            "would not see this prior",
        ),
        (f"{IND}    beta: [1, 1]", "does not apply to a continuous"),
        (f"{IND}    prior: [{{beta: [1, 1]}}]", "has 'normal' components"),
        (f"{IND}    prior: [{{normal: [0, 1]}}]\n    prior_mean: 1", "does not apply with 'prior'"),
    ],
)
def test_a_fault_exits_2_and_names_its_line(cli, text, cause):
    assert_fault_on_last_line(cli, TOP + text, cause)


def test_weights_that_nearly_look_like_proportions_are_questioned(tmp_path):
    prior = "[{weight: 0.8, beta: [9, 9]}, {weight: 0.1, beta: [1, 1]}]"
    (tmp_path / "d.yaml").write_text(f"{TOP}{CONTROL}{BINARY}  control_prior: {prior}")
    with pytest.warns(trialsim.TrialsimWarning, match="add up to 0.9"):
        assert "88.9% Beta(9, 9)" in trialsim.check(tmp_path / "d.yaml")
