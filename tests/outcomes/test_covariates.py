"""Covariates, against plain least squares."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases.designs import ADJUSTED, UTILITIES
from helpers import design, row, saved, within_error
from scipy import stats

import trialsim
from trialsim.data import table

VAGUE = {"IND": {"prior_variance": 1e8, "a_cell": 1e-6, "b_cell": 1e-9}}


def adjusted(covariates=("baseline", "site"), **changes):
    keys = {"arms": ["c", "a", "b"], "control": "c", "subgroups": ["s", "t"], "analysers": VAGUE}
    keys |= {"looks": [], "scenarios": [], "rules": {"x_E": 0, "P_E": 0.975}}
    outcome = {"sd": 5, "covariates": list(covariates), "explained": 0.4}
    return design(**keys | {"outcome": outcome} | changes)


def patients(seed=0, count=60):
    rng = np.random.default_rng(seed)
    cell = rng.permutation(np.resize([0, 1, 2, 3, 4, 5, 0, 3], count))
    baseline = 1e4 + rng.normal(0, 3, count) + cell
    site = rng.integers(0, 4, count)
    outcome = baseline - 1e4 + site + cell % 3 + rng.normal(0, 3, count)
    labels = {"arm": np.array([*"cab"])[cell % 3], "subgroup": np.array([*"st"])[cell // 3]}
    return pd.DataFrame(
        labels | {"outcome": outcome, "baseline": baseline, "site": np.array([*"wxyz"])[site]}
    )


def least_squares(data, covariates=("baseline", "site")):
    """A function from weights on the cells to an estimate and its error; and the residual df."""
    cells = pd.get_dummies(data.arm + data.subgroup)
    numbers = pd.get_dummies(data[list(covariates)], drop_first=True).astype(float)
    x = np.hstack([cells, numbers - numbers.mean()]).astype(float)
    fit = np.linalg.lstsq(x, data.outcome, rcond=None)[0]
    df = len(x) - np.linalg.matrix_rank(x)
    covariance = np.linalg.pinv(x.T @ x) * ((data.outcome - x @ fit) ** 2).sum() / df

    def contrast(weights):
        c = np.array([weights.get(name, 0) for name in [*cells, *numbers]])
        return c @ fit, np.sqrt(c @ covariance @ c)

    return contrast, df


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return trialsim.analyse(*arguments, **options)


def assert_least_squares(cells, data, covariates=("baseline", "site")):
    contrast, df = least_squares(data, covariates)
    for cell in cells.itertuples():
        estimate, error = contrast({cell.arm + cell.subgroup: 1, "c" + cell.subgroup: -1})
        assert (cell.adjusted_effect, cell.adjusted_se) == pytest.approx((estimate, error), 1e-7)
        interval = stats.t.interval(0.95, df, estimate, error)
        assert (cell.lower, cell.upper) == pytest.approx(interval, abs=0.01 * error)
        assert cell.p_efficacy == pytest.approx(stats.t.cdf(estimate / error, df), abs=5e-4)


@pytest.mark.parametrize("seed, count", [(0, 60), (1, 24), (2, 500)])
def test_cells_agree_with_least_squares(seed, count):
    data = patients(seed, count)
    assert_least_squares(quietly(adjusted(), data).cells, data)


def test_a_change_from_baseline_may_be_adjusted_for_it():
    data = patients()
    found = quietly(adjusted(), data, columns={"baseline": "baseline"})
    assert_least_squares(found.cells, data)


def test_a_population_and_each_stage_of_the_test_agree_with_least_squares():
    """The second stage has a site that the first had not, and lacks one that it had."""
    first, second = patients(3), patients(4).replace({"site": {"w": "new"}})
    trial = adjusted(
        looks=[60, 120],
        recruitment={"prevalence": [0.7, 0.3]},
        populations={"all": {"subgroups": "all", "x_E": 0.5, "weights": "prevalence"}},
        rules=None,
        test={"level": 1e-6},
    )
    both = pd.concat([second, first])
    found = quietly(trial, both, earlier=[first])
    weights = {"as": 0.7, "cs": -0.7, "at": 0.3, "ct": -0.3}
    for stage, p in zip((first, second), found.test.query("arm == 'a'").stage_p, strict=True):
        contrast, df = least_squares(stage)
        estimate, error = contrast(weights)
        assert p == pytest.approx(stats.t.sf((estimate - 0.5) / error, df), rel=1e-6)
    estimate, error = least_squares(both)[0](weights)
    population = found.populations.iloc[0]
    assert population["median"] == pytest.approx(estimate, abs=0.03 * error)
    assert population.sd == pytest.approx(error, rel=0.08)  # it has the default priors


@pytest.mark.parametrize(
    "outcome, truth", [({"sd": 2}, {"means": 1e6}), (UTILITIES, {"odds_ratios": 2})]
)
@pytest.mark.parametrize("count", [1, 7, 20])
def test_simulated_trials_are_their_patients_adjusted(outcome, truth, count):
    names = [f"x{i}" for i in range(count)]
    scenario = {"name": "x", **truth, "dropout": 0.1, "drift": 0.3, "explained": 0.6}
    keys = {"looks": [50, 2000], "rules": None, "scenarios": [scenario]}
    trial = adjusted(outcome=outcome | {"covariates": names, "explained": 0.1}, **keys)
    traced = trialsim.trace(trial, 5)
    data = traced.data(2).dropna()
    without = trial.replace({"outcome": outcome, "scenarios.x.explained": None})
    assert trialsim.trace(without, 5).data(2).outcome.equals(traced.data(2).outcome)
    columns = ["adjusted_effect", "adjusted_se", "median"]
    np.testing.assert_allclose(
        quietly(trial, data).cells[columns], traced.cells[columns][-4:], atol=1e-7
    )

    if "utilities" in outcome:
        data = data.assign(outcome=np.take(outcome["utilities"], data.outcome.astype(int)))
    weights = {"as": 1, "cs": -1}
    with_them, df = least_squares(data.assign(outcome=data.outcome - data.outcome.mean()), names)
    assert with_them(weights)[1] == pytest.approx(traced.cells.adjusted_se.iloc[-4], rel=1e-6)
    residual = data.outcome - data.groupby(["arm", "subgroup"]).outcome.transform("mean")
    assert np.corrcoef(residual, data.x0)[0, 1] ** 2 == pytest.approx(0.6, abs=0.06)
    assert within_error(data[names], 0) and within_error(data[names] ** 2, 1) and df > 1700


def small_trial(arms, control, **changes):
    keys = {"arms": arms, "control": control, "subgroups": ["s"], "looks": [16]}
    scenarios = [{"name": "null", "means": 0}]
    outcome = {"sd": 1, "covariates": list("wxyz"), "explained": 0.7}
    return adjusted(**keys | {"outcome": outcome, "scenarios": scenarios} | changes)


def test_a_small_trial_pays_for_its_covariates_and_keeps_its_error_rate():
    summary = trialsim.simulate(small_trial(["c", "a"], "c"), replicates=8000).summary
    found = row(summary, "false_positive_rate")
    assert abs(found.value - 0.025) < 4 * found.mc_se
    # With q covariates, imbalance multiplies the variance by (n - 3) / (n - q - 3) on average.
    error = row(summary, "rmse", arm="a", subgroup="s")
    assert abs(error.value - np.sqrt(0.3 * 4 / 16 * 13 / 9)) < 4 * error.mc_se


@pytest.mark.filterwarnings("ignore:With one arm")
@pytest.mark.parametrize("arms", [["a"], ["a", "b"]])
def test_with_no_control_intervals_allow_for_the_subgroups_own_covariates(arms):
    summary = trialsim.simulate(small_trial(arms, None, looks=[60]), replicates=4000).summary
    found = row(summary, "coverage", arm="a", subgroup="s")
    assert abs(found.value - 0.95) < 4 * found.mc_se + 0.005


@pytest.mark.long
def test_explaining_half_the_variance_halves_the_size():
    keys = {"arms": ["c", "a"], "subgroups": ["s"], "looks": [300], "analysers": ["IND"]}
    keys["scenarios"] = [{"name": "x", "means": {"c": 0, "a": 2.5}}]
    half, whole = (
        trialsim.size(adjusted(outcome={"sd": 10} | more, **keys), 0.8).sizes["IND"]
        for more in (ADJUSTED, {})
    )
    assert half / whole == pytest.approx(0.5, abs=0.04)


def test_a_missing_covariate_is_refused_or_filled_without_regard_to_arm(cli, tmp_path):
    data = patients()
    data.loc[[3, 8], "baseline"] = np.nan
    data.loc[5, "site"] = None
    data.to_csv(tmp_path / "d.csv", index=False)
    command = "analyse", saved(tmp_path, adjusted()), "d.csv"
    refused = cli(*command)
    assert refused.status == 2 and "row 5: the covariate baseline is missing" in refused.err
    run = cli(*command, "--impute-covariates", "--out", "out")
    assert run.status == 0 and "rows 5, 10: 2 missing values of baseline were filled" in run.err
    filled = data.fillna({"baseline": data.baseline.mean(), "site": data.site.mode()[0]})
    assert_least_squares(pd.read_csv(tmp_path / "out/analysis.csv"), filled)


@pytest.mark.parametrize(
    "spoil, cause",
    [
        (lambda x: x.assign(site="w"), "site is the same for every patient"),
        (lambda x: x.assign(site=x.arm), "site is the arm itself"),
        (lambda x: x.assign(baseline=1.0 * (x.arm == "c")), "baseline is the arm itself"),
        (lambda x: x.assign(site=x.subgroup), "fixed by the subgroup"),
        (lambda x: x.assign(site=x.arm + x.subgroup), "never varies within a cell"),
        (lambda x: x.assign(site=x.site.where(x.arm != "a", "own")), "cannot be told from"),
        (lambda x: x.assign(site=x.baseline + (x.arm == "a")), "from 'baseline', 'site'"),
        (lambda x: x.assign(baseline=np.nan), "always missing"),
        (lambda x: x.drop(columns="site"), "no column 'site'"),
        (lambda x: x.assign(baseline=["ND", *x.baseline[1:]]), "row 1: baseline: 'ND' is not a"),
        (lambda x: x.assign(site=pd.Timestamp("2020-01-01")), "is a date"),
        (lambda x: pd.concat([x] * 6).assign(site=[f"s{i}" for i in range(360)]), "limit is 300"),
        (lambda x: x.assign(n=1, mean=0, sd=1).drop(columns="outcome"), "needs patients' rows"),
    ],
)
def test_covariates_that_cannot_be_used(spoil, cause):
    with pytest.raises(trialsim.InputError, match=cause):
        quietly(adjusted(), spoil(patients()))


def test_the_outcome_cannot_be_a_covariate():
    with pytest.raises(trialsim.InputError, match="'baseline' is the outcome itself"):
        quietly(adjusted(), patients(), columns={"outcome": "baseline"})


@pytest.mark.parametrize(
    "more, said",
    [
        (lambda x: 2 * x.baseline + 1, "'more' is collinear with 'baseline'"),
        (lambda x: x.site.isin(["w", "x"]).map({True: "north", False: "south"}), "with 'site'"),
    ],
)
def test_collinear_covariates_are_named_and_counted_once(more, said):
    data = patients().assign(more=more)
    found = quietly(adjusted(["baseline", "site", "more"]), data)
    assert any(said in text for text in found.warnings)
    assert_least_squares(found.cells, data)


def test_numbers_that_may_be_names_are_questioned():
    data = patients()
    coded = data.assign(site=data.site.map({"w": 101, "x": 205, "y": 7, "z": 300}))
    assert any("site was taken as a number" in x for x in quietly(adjusted(), coded).warnings)
    found = quietly(adjusted().replace({"outcome.categorical": ["site"]}), coded)
    assert_least_squares(found.cells, data)
    assert not any("taken as a number" in x for x in found.warnings)


@pytest.mark.parametrize("value, said", [(-99, "--missing -99"), (10_900, "baseline lies far")])
def test_a_code_or_a_slip_in_a_covariate(value, said):
    data = patients()
    data.loc[7, "baseline"] = value
    assert any(said in text and "row 8" in text for text in quietly(adjusted(), data).warnings)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_packed_columns_read_as_plain_ones_do(tmp_path, monkeypatch, kind):
    data = patients(count=300)
    data.loc[290, "baseline"] = np.nan
    path = tmp_path / f"d.{kind}"
    getattr(data, f"to_{kind.replace('xlsx', 'excel')}")(path, index=False)
    plain = quietly(adjusted(), path, impute_covariates=True)
    monkeypatch.setattr(table, "PIECE", 16)
    packed = quietly(adjusted(), path, impute_covariates=True)
    assert packed.cells.equals(plain.cells) and packed.warnings == plain.warnings


@pytest.mark.parametrize(
    "outcome, scenario, cause",
    [
        ({"sd": 1, "explained": 0.5}, {}, "applies only with 'covariates'"),
        ({"sd": 1}, {"explained": 0.5}, "only with outcome.covariates"),
        ({"sd": 1, "covariates": ["x"], "explained": 50}, {}, "at most 0.99"),
        ({"sd": 1, "covariates": ["Arm"]}, {}, "cannot be a covariate"),
        ({"sd": 1, "covariates": ["x", "X"]}, {}, "appears twice"),
        ({"sd": 1, "covariates": ["x"], "categorical": ["y"]}, {}, "not among the covariates"),
        ({"sd": 1, "covariates": ["x"], "variance": "separate"}, {}, "need a common variance"),
        ({"sd": 1, "covariates": ["x"], "control_prior": [{"normal": [0, 1]}]}, {}, "not both"),
        ({"type": "binary", "control_rate": 0.3, "covariates": ["x"]}, {}, "to a binary outcome"),
        ({"type": "survival", "covariates": ["x"]}, {}, "to a survival outcome"),
    ],
)
def test_faults_in_the_keys(outcome, scenario, cause):
    with pytest.raises(trialsim.InputError, match=cause):
        adjusted(outcome=outcome, looks=[60], scenarios=[{"name": "x", "means": 0.3} | scenario])
