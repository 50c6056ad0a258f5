"""Time-to-event outcomes."""

import numpy as np
import pandas as pd
import pytest
from cases.curve_problems import cox, errors, random_problem, survival
from cases.designs import survival_trial
from helpers import ROOT, row, saved, trials
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import trialsim
from trialsim.engine.judge import make_judge
from trialsim.outcomes.survival.risk import summarise

EXAMPLE = ROOT / "configs/survival_enrichment.yaml"
ROWS = pd.DataFrame(
    {
        "arm": ["c", "a"] * 6,
        "subgroup": "s",
        "time": [0, 4, 3, 4, 4, 9, 7, 12, 2, 20, 11, 15],
        "event": [1, 1, 1, 1, 1, 0, 1, 1, 0, 0, 1, 1],
    }
)


@given(
    st.lists(st.tuples(st.integers(0, 5), st.booleans(), st.booleans()), min_size=1, max_size=30)
)
def test_the_partial_likelihood_is_the_plain_one_with_ties(patients):
    time, event, treated = map(np.array, zip(*patients, strict=True))
    risks = summarise(time[None] * 1.0, event[None], treated[None] * 1, (2, 1), 0)
    theta = np.linspace(-4, 3, 32)
    ours = (
        make_judge(survival_trial(), "IND")
        .evidence(risks)
        .log_likelihood(theta[None, None, None])
        .ravel()
    )
    theirs = cox(time, event, treated)(-theta)
    np.testing.assert_allclose(ours - ours[0], theirs - theirs[0], atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_posteriors_against_the_slow_twin(seed):
    probability, location = errors(*random_problem(seed, [survival]))
    assert probability < 5e-4 and location < 0.01


def test_one_look_has_exactly_its_events():
    found = trials(survival_trial(0.8, looks=[300], rules={"x_E": 1, "P_E": 0.975}), 6000)
    assert (found.events.sum(axis=(1, 2)) == 300).all()


def test_a_target_out_of_reach_ends_the_trial_and_is_counted():
    trial = survival_trial(looks=[130, 390]).replace({"recruitment.dropout": 0.3})
    assert row(trialsim.simulate(trial).summary, "p_short").value > 0.9
    capped = trials(survival_trial().replace({"recruitment.max_months": 10}), 50)
    assert capped.short.all() and (capped.duration == 10).all()


def test_a_patients_time_is_the_same_under_every_rule():
    def events(trial):
        patients = trialsim.trace(trial, 3).patients
        patients["rank"] = patients.groupby("arm").cumcount()
        return patients[patients.event == 1]

    both = events(survival_trial(0.7)).merge(
        events(survival_trial(0.7, looks=[90], rules=None)), on=["arm", "rank"]
    )
    assert len(both) > 50 and (both.time_x == both.time_y).all()


def test_kaplan_meier_estimates_are_scipys():
    found = trialsim.analyse(survival_trial(looks=[9], rules=None), ROWS).survival
    for arm, own in ROWS.groupby("arm"):
        curve = found[found.arm == arm]
        expected = stats.ecdf(stats.CensoredData.right_censored(own.time, own.event == 0)).sf
        np.testing.assert_allclose(curve.survival, expected.evaluate(curve.month))


def test_adtte_gives_the_same_analysis(cli, tmp_path):
    trial = survival_trial(looks=[9], rules=None)
    adtte = pd.DataFrame(
        {"USUBJID": range(12), "PARAMCD": "OS", "TRT01P": ROWS.arm, "STRAT": "s"}
        | {"AVAL": ROWS.time * 30.4375, "CNSR": 1 - ROWS.event}
    )
    pd.concat([adtte, adtte.assign(PARAMCD="PFS")]).to_csv("adtte.csv", index=False)
    arguments = (
        "analyse", saved(tmp_path, trial), "adtte.csv", "--arm-column", "TRT01P",
        "--subgroup-column", "STRAT", "--time-column", "AVAL", "--censor-column", "CNSR",
        "--time-unit", "days",
    )  # fmt: skip
    assert "PARAMCD" in cli(*arguments).err
    assert cli(*arguments, "--where", "PARAMCD=OS", "--out", "o").status == 0
    expected = trialsim.analyse(trial, ROWS).cells["median"][0]
    assert pd.read_csv("o/analysis.csv")["median"][0] == pytest.approx(expected, rel=1e-5)
    assert (tmp_path / "o/survival.png").exists()


@pytest.mark.parametrize(
    "change, cause",
    [
        ({"time": ROWS.time.where(ROWS.index != 3, -4)}, "row 5"),
        ({"event": ROWS.event + 1}, "--event-value"),
        ({"time": "2021-03-04"}, "date"),
    ],
)
def test_bad_rows_are_refused(cli, tmp_path, change, cause):
    ROWS.assign(**change).to_csv("rows.csv", index=False)
    run = cli("analyse", saved(tmp_path, survival_trial()), "rows.csv")
    assert run.status == 2 and cause in run.err and "rows.csv" in run.err


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("event, side", [(0, 0), (ROWS.arm == "c", -1), (ROWS.arm == "a", 1)])
def test_no_events_or_all_in_one_arm_are_ordinary_data(event, side):
    trial = survival_trial(analysers=["IND", "BHM", "EXNEX", "BHARP", "BLAST"])
    cells = trialsim.analyse(trial, ROWS.assign(event=event * 1)).cells
    assert (np.sign(np.log(cells["median"]).round(2)) == side).all()


def test_a_plugin_sees_the_partial_likelihood(tmp_path):
    (tmp_path / "rank.py").write_text(
        "import numpy as np, trialsim\n"
        "def rank(data, rng):\n"
        "    theta = np.linspace(-3, 3, 640)\n"
        "    logs = data.log_likelihood(theta[None, None])\n"
        "    noise = rng.gumbel(size=(2000, *logs.shape))\n"
        "    return theta[(logs - theta**2 / 20 + noise).argmax(axis=-1)]\n"
        "ANALYSERS = {'rank': trialsim.from_draws(rank, outcomes=['survival'])}\n"
    )
    trial = survival_trial(0.7, analysers=["IND", "rank"], looks=[200], rules=None, replicates=5)
    table = (
        trialsim.simulate(trial, plugins=[tmp_path / "rank.py"], jobs=1)
        .replicates()
        .dropna(subset="median")
    )
    ours, theirs = (x["median"].to_numpy() for _, x in table.groupby("analyser", observed=True))
    np.testing.assert_allclose(ours, theirs, rtol=0.04)


@pytest.mark.long
def test_the_example_runs_through_the_commands(cli, tmp_path):
    options = "--analyser", "IND", "--replicates", 150
    assert cli("run", EXAMPLE, *options, "--compare-fixed", "--out", "o").status == 0
    assert "logarithm" in (tmp_path / "o/report.html").read_text("utf-8")
    assert "no effect" in cli("trace", EXAMPLE, "--replicate", 1).out
    assert cli("calibrate", EXAMPLE, *options, "--target", 0.1, "--shape", "keep").status == 0
