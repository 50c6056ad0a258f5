"""Binary designs and data, from the keys to the searches."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from cases.designs import controlled_binary, one_basket
from helpers import ROOT, design, row, saved, trials, within_error
from scipy import stats

import trialsim
from trialsim.engine.plan import make_plan

FUJIKAWA = re.findall(r"```python\n(.*?)```", (ROOT / "docs/plugins.md").read_text(), re.S)[-1]
TEXT = """\
arms: [placebo, drug]
control: placebo
subgroups: [s, t]
outcome:
  type: binary
  control_rate: 0.3
looks: [100]
rules: {x_E: 0, P_E: 0.95}
analysers:
  IND:
scenarios:
  - name: x
    means: 0.3
"""


@pytest.mark.long
def test_fujikawas_figures_from_the_documented_plugin(tmp_path):
    (tmp_path / "f.py").write_text(FUJIKAWA)
    trial = one_basket(0.2, subgroups=list("stu"), looks=[72], analysers=["fujikawa"]).replace(
        {"rules.P_E": 0.99}
    )
    task = {"plugins": [tmp_path / "f.py"], "jobs": 1, "replicates": 6000}
    summary = trialsim.simulate(trial, **task).summary
    for found, exact in (
        (row(summary, "false_positive_rate"), 0.036),
        (row(summary, "p_efficacy", arm="a", subgroup="s"), 0.02158),
    ):
        assert abs(found.value - exact) < 4 * found.mc_se
    with pytest.raises(trialsim.InputError, match=r"'fujikawa' is for .*not declare 'continuous'"):
        trialsim.check(design(analysers=["fujikawa"]), plugins=task["plugins"])


def test_a_plugin_gets_the_likelihood_and_must_declare_the_outcome(tmp_path):
    source = (
        "import numpy as np, trialsim\n"
        "def model(data, rng):\n"
        "    theta = np.linspace(-9, 9, 901)\n"
        "    logs = data.log_likelihood(theta) - theta**2 / 20\n"
        "    sums = np.exp(logs - logs.max(-1, keepdims=True)).cumsum(-1)\n"
        "    levels = rng.random((4000, 1, 1, 1)) * sums[..., -1:]\n"
        "    return theta[(sums < levels).sum(-1)]\n"
        "ANALYSERS = {'mine': trialsim.from_draws(model%s)}"
    )
    trial = controlled_binary(effect="odds_ratio").replace({"analysers": ["mine", "IND"]})
    data, path = trialsim.trace(trial, 1, analyser="IND").patients, tmp_path / "mine.py"
    path.write_text(source % "")
    with pytest.raises(trialsim.InputError, match=r"'mine' is for .*not declare 'binary'"):
        trialsim.analyse(trial, data, plugins=[path])
    path.write_text(source % ", outcomes=['binary']")
    medians = trialsim.analyse(trial, data, plugins=[path]).cells["median"].to_numpy()
    np.testing.assert_allclose(medians[:3], medians[3:], rtol=0.06)


@pytest.mark.parametrize(
    "old, new, line, cause",
    [
        ("rate: 0.3", "rate: 1.3", 6, "between 0 and 1, not 1.3"),
        ("means: 0.3", "means: 30", 13, "did you mean 0.3"),
        ("control_rate: 0.3", "control_rate: 0.3\n  sd: 1", 7, "does not apply to a binary"),
        ("means: 0.3", "means: 0.3\n    sd: 1", 14, "does not apply to a binary"),
        ("control_rate", "reference", 6, "does not apply to a binary design with a control"),
        ("  control_rate: 0.3\n", "", 4, "control_rate: this key is required"),
        ("  type: binary\n", "", 5, "only with 'type: binary'"),
        ("binary", "binery", 5, "did you mean 'binary'"),
        ("x_E: 0", "x_E: 10", 8, "between -1 and 1.*did you mean 0.1"),
        ("rate: 0.3", "rate: 0.3\n  effect: odds_ratio", 9, "1 is no effect"),
        ("IND:", "BART:", 10, "BART needs a continuous outcome"),
        ("IND:", "IND: {beta: [1, 0.001]}", 10, "a shape must be from 0.1"),
        ("IND:", "IND: {a_cell: 2}", 10, "does not apply to a binary"),
        ("IND:", "BHARP: {engine: rjmcmc}", 10, "no sampler"),
        ("IND:", "EXNEX: {weight: [1, 2]}", 10, "from 0 to 1, not 2"),
        ("IND:", "BHM: {a_between: 1}", 10, "both a_between and b_between"),
    ],
)
def test_bad_designs(cli, tmp_path, old, new, line, cause):
    (tmp_path / "d.yaml").write_text(TEXT.replace(old, new))
    run = cli("check", "d.yaml")
    assert run.status == 2 and re.search(f"d.yaml, line {line}: .*{cause}", run.err), run.err


def test_only_the_models_that_partition_are_limited_to_16_subgroups():
    many = one_basket(
        0.2, subgroups=list(range(17)), analysers=["BHM", "EXNEX", "IND"], replicates=2
    )
    assert len(trialsim.simulate(many).replicates()) == 17 * 2 * 3
    with pytest.raises(trialsim.InputError, match="BLAST is limited to 16 subgroups"):
        many.replace({"analysers": ["BLAST"]})


def analysed(cli, tmp_path, text, *options, trial=None):
    (tmp_path / "data.csv").write_text(text)
    return cli("analyse", saved(tmp_path, trial or one_basket(0.2)), "data.csv", *options)


@pytest.mark.parametrize(
    "text, options",
    [
        ("outcome\n1\n0\n0\n1.0\n0\n", []),
        ("outcome\nYes\nno\nN\nTRUE\nfalse\nNA\n", []),
        ("outcome\nCR\nSD\nPD\npr\nNE\n", ["--event-value", "CR", "--event-value", "PR"]),
        ("outcome\n2\n1\n1\n2\n1\n", ["--event-value", 2]),
        ("n,responders\n5,2\n", []),
        ("n,ORR\n5,2\n", ["--events-column", "ORR"]),
    ],
)
def test_forms_of_data(cli, tmp_path, text, options):
    found = json.loads(analysed(cli, tmp_path, text, *options, "--format", "json").out)
    (cell,) = found["analysers"]["IND"]["cells"]
    assert (cell["events"], cell["n"]) == (2, 5)
    assert cell["p_efficacy"] == pytest.approx(stats.beta(3, 4).sf(0.2))
    assert "CR" not in text or "non-events: 'SD', 'PD', 'NE'" in found["reading"]["notes"][0]


@pytest.mark.parametrize(
    "text, message",
    [
        ("outcome\n1\n2\n", "row 3: outcome: '2' is not 0 or 1.*--event-value"),
        ("outcome\ndead\nalive\n", "row 2: .*holds 'dead', 'alive'"),
        ("n,events\n5,6\n", "row 2: there are more events than patients"),
        ("n,events\n5,0.4\n", "row 2: events must be a whole number"),
        ("n,events,responders\n5,1,4\n", "row 1: .*choose with --events-column"),
    ],
)
def test_bad_data(cli, tmp_path, text, message):
    run = analysed(cli, tmp_path, text)
    assert run.status == 2 and re.search(f"data.csv, {message}", run.err), run.err


def test_a_label_outranks_its_code(tmp_path):
    import pyreadstat

    data, labels = pd.DataFrame({"outcome": [1, 1, 1, 2]}), {"outcome": {1: "No", 2: "Yes"}}
    pyreadstat.write_sav(data, str(tmp_path / "d.sav"), variable_value_labels=labels)
    assert trialsim.analyse(one_basket(0.2), tmp_path / "d.sav").cells.events.tolist() == [1]


@pytest.mark.parametrize("better, events, truth", [("higher", 1, 0.3), ("lower", 2, 0.55)])
def test_missing_as_failure_is_in_the_data_and_the_truth(better, events, truth):
    outcome = {"type": "binary", "reference": 0.2, "missing": "failure", "better": better}
    trial = one_basket(0.4, outcome=outcome, looks=[400], recruitment={"dropout": 0.25})
    data = pd.DataFrame({"arm": ["a", "a", "a", "screen failure"], "outcome": [1, 0, None, None]})
    cells = trialsim.analyse(trial, data).cells
    assert (cells.n[0], cells.events[0]) == (3, events)
    found = trials(trial, 2000)
    assert make_plan(trial, trial.scenarios[0], "IND").truth.effects == pytest.approx(truth)
    assert (found.analysed == 400).all() and within_error(
        found.estimates[:, 0].ravel(), (400 * truth + 1) / 402
    )
    null = trialsim.find_nulls(trial.replace({"rules.x_E": 0.5}), replicates=50).scenarios[0]
    assert make_plan(trial, null, "IND").truth.effects == pytest.approx(0.5)


@pytest.mark.parametrize("effect", ["difference", "odds_ratio"])
def test_counting_the_other_outcome_mirrors_the_result(effect):
    data = pd.DataFrame({"arm": list("aaabbb"), "subgroup": ["s1", "s2", "s3"] * 2, "n": 30})
    events, ratio = np.array([9, 0, 12, 15, 4, 30]), effect == "odds_ratio"
    trial = controlled_binary(effect=effect).replace({"rules.x_E": 1.5 if ratio else 0.1})
    mirror = trial.replace(
        {
            "outcome.better": "lower",
            "outcome.control_rate": 0.7,
            "rules.x_E": 1 / 1.5 if ratio else -0.1,
        }
    )
    one = trialsim.analyse(trial, data.assign(events=events)).cells
    other = trialsim.analyse(mirror, data.assign(events=30 - events)).cells
    np.testing.assert_allclose(one.p_efficacy, other.p_efficacy, atol=1e-6)
    np.testing.assert_allclose(one.lower, 1 / other.upper if ratio else -other.upper, atol=1e-5)


def test_a_ratios_errors_are_of_its_logarithm():
    results = trialsim.simulate(controlled_binary(effect="odds_ratio"), analysers=["IND"])
    medians = results.replicates().query("arm == 'b' and subgroup == 's3'")["median"]
    bias = row(results.summary, "bias", arm="b", subgroup="s3").value
    assert bias == pytest.approx(np.log(medians / 3.5).mean())
    assert "of the ratio&#39;s logarithm" in trialsim.write_report(results).read_text("utf-8")


def test_a_traced_trial_is_analysed_alike_under_adaptive_allocation(cli, tmp_path):
    trial = controlled_binary().replace(
        {
            "arms": ["a", "b", "c"],
            "scenarios.x.means.c": 0.35,
            "recruitment": {"adaptive": "thompson", "dropout": 0.1},
            "analysers": ["EXNEX"],
        }
    )
    assert cli("trace", path := saved(tmp_path, trial), "--out", "out").status == 0
    assert "P(exchangeable)" in cli("analyse", path, "out/trace_patients.csv", "--out", "out").out
    traced, again = (pd.read_csv(tmp_path / f"out/{name}.csv") for name in ("trace", "analysis"))
    np.testing.assert_allclose(again.p_efficacy, traced.p_efficacy[-6:])
    stored = trialsim.simulate(trial, replicates=3)
    np.testing.assert_allclose(stored.replicates(first=1).p_exchangeable[3:], again.p_exchangeable)
