"""Cases whose expected values have closed forms, which SciPy works out here."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from trialsim.live.analyse import analyse
from trialsim.search.size import size
from trialsim.validation.case import ERRORS, Case, Check, plain_design, simulated

_Z = stats.norm.ppf(0.975)
_RULES = {"x_E": 0, "P_E": 0.975}
_KNOWN_VARIANCE = {"IND": {"a_cell": 1e9, "b_cell": 1e9, "prior_variance": 1e6}}
_ONE_BASKET = {
    "outcome": {"type": "binary", "reference": 0.2},
    "analysers": {"IND": {"beta": [1, 1]}},
}


def _beta() -> Iterator[Check]:
    design = plain_design(False, **_ONE_BASKET, rules={"x_E": 0.2, "P_E": 0.95})
    for events in (0, 7):
        cell = analyse(design, pd.DataFrame({"n": [24], "events": events})).cells.iloc[0]
        exact = stats.beta(1 + events, 25 - events)
        yield Check(f"{events}/24: P(rate > 0.2)", exact.sf(0.2), cell.p_efficacy, 5e-4)
        for key, level in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
            yield Check(f"{events}/24: {key}", exact.ppf(level), cell[key], 0.01 * exact.std())


def _simon() -> Iterator[Check]:
    """It stops with 3 responses of 13 or fewer, and succeeds with more than 12 of 43."""
    rates = 0.2, 0.4
    design = plain_design(
        False,
        **_ONE_BASKET,
        looks=[13, 43],
        rules={"x_E": 0.2, "x_F": 0.2, "P_F": [0.25, 1], "P_E": [1, 0.95]},
        scenarios=[{"name": f"rate {rate}", "means": rate} for rate in rates],
    )
    first = np.arange(4, 14)
    for found, rate in zip(simulated(design, 100_000), rates, strict=True):
        goes_on = stats.binom.pmf(first, 13, rate)
        yield found.rate("success", goes_on @ stats.binom.sf(12 - first, 30, rate), "p_success")
        yield found.mean("mean patients", 13 + 30 * goes_on.sum(), "sample_size")


def _repeated_looks() -> Iterator[Check]:
    for count in (1, 2, 4, 5):
        looks = 300 * np.arange(1, count + 1)
        design = plain_design(
            False,
            outcome={"sd": 1},
            looks=looks.tolist(),
            rules={"x_E": 0, "P_E": 0.95},
            scenarios=[{"name": f"{count}-look trial", "means": 0}],
        )
        correlation = np.sqrt(np.minimum.outer(looks, looks) / np.maximum.outer(looks, looks))
        law = stats.multivariate_normal(cov=correlation, seed=0)
        expected = 1 - law.cdf(np.full(count, stats.norm.ppf(0.95)))
        (found,) = simulated(design, 30_000)
        yield found.rate("false positives", float(expected), "false_positive_rate")


def _schoenfeld() -> Iterator[Check]:
    design = plain_design(
        True,
        outcome={"type": "survival", "median": 12},
        looks=[300],
        rules={"x_E": 1, "P_E": 0.975},
        recruitment={"rate": 20, "max_total": 400, "dropout": 0.05},
        scenarios=[{"name": "hazard ratio 0.8", "hazard_ratios": 0.8}],
    )
    (found,) = simulated(design, 6000)
    yield found.rate("power", stats.norm.sf(_Z + np.log(0.8) * np.sqrt(300 / 4)), "p_success")
    yield found.mean("events", 300, "events", 1e-9)


def _whitehead() -> Iterator[Check]:
    """His formula takes the two arms' mean shares, so solve for the control's."""
    shares = np.array([0.1, 0.15, 0.15, 0.2, 0.15, 0.1, 0.15])

    def arms(cuts: np.ndarray) -> np.ndarray:
        return np.diff(special.expit([cuts, cuts + np.log(1.5)]), prepend=0, append=1)

    start = special.logit(shares.cumsum()[:-1])
    control = arms(optimize.fsolve(lambda x: (arms(x).mean(axis=0) - shares)[:-1], start))[0]
    design = plain_design(
        True,
        outcome={"type": "ordinal", "levels": list(range(7)), "shares": control.tolist()},
        looks=[600],
        rules={"x_E": 1, "P_E": 0.975},
        scenarios=[{"name": f"odds ratio {x}", "odds_ratios": x} for x in (1.5, 1)],
    )
    works, null = simulated(design, 20_000)
    information = 300 * 300 * 600 * (1 - (shares**3).sum()) / (3 * 601**2)
    yield works.rate("power", stats.norm.cdf(np.log(1.5) * np.sqrt(information) - _Z), "p_success")
    yield null.rate("false positives", 0.025, "false_positive_rate")


def _assurance() -> Iterator[Check]:
    """In planning SDs, the effect is N(mean, sd²) and its estimate has this `error`."""
    mean, sd, error = 0.3, 0.2, np.sqrt(4 / 200)
    means = {"control": 5, "drug": 5 + 2 * mean}
    design = plain_design(
        True,
        outcome={"sd": 2},
        looks=[200],
        rules=_RULES,
        analysers=_KNOWN_VARIANCE,
        scenarios=[{"name": "uncertain", "means": means, "uncertain": {"own_sd": sd}}],
    )
    (found,) = simulated(design, 20_000)
    spread = np.hypot(error, sd)
    success = stats.norm.cdf((mean - _Z * error) / spread)
    jointly = stats.multivariate_normal([-mean, -mean], [[sd**2, sd**2], [sd**2, spread**2]])
    true_claim = jointly.cdf([0, -_Z * error])
    yield found.rate("assurance", success, "p_success")
    yield found.rate("true claims, given success", true_claim / success, "p_correct")
    yield found.rate("false positives", success - true_claim, "false_positive_rate")
    yield found.rate("power", true_claim / stats.norm.cdf(mean / sd), "power_any")
    yield found.mean("width of the 95% interval", 4 * _Z * error, "width", 1e-3)


def _sample_size() -> Iterator[Check]:
    effect, power, replicates = 0.25, 0.8, 10_000
    design = plain_design(
        False,
        outcome={"sd": 1},
        looks=[100],
        rules=_RULES,
        analysers=_KNOWN_VARIANCE,
        scenarios=[{"name": "works", "means": effect}],
    )
    z = stats.norm.ppf(power)
    expected = ((_Z + z) / effect) ** 2
    z_error = np.sqrt(power * (1 - power) / replicates) / stats.norm.pdf(z)
    tolerance = ERRORS * z_error * 2 * expected / (_Z + z) + 1  # and a patient for rounding
    found = size(design, power, replicates=replicates).sizes["IND"]
    yield Check("patients for a power of 0.8", expected, found or np.nan, tolerance)


def cases() -> list[Case]:
    return [
        Case("A beta posterior", "The beta distribution.", _beta),
        Case("Simon's two-stage design", "Binomial sums, for a design of Simon (1989).", _simon),
        Case("Repeated looks", "The multivariate normal law of the z statistics.", _repeated_looks),
        Case("Power for survival", "Schoenfeld's formula (1981).", _schoenfeld),
        Case("Power for an ordinal outcome", "Whitehead's formula (1993).", _whitehead),
        Case("Assurance", "The joint normal law of an effect and its estimate.", _assurance),
        Case("Sample size", "The formula for a z test.", _sample_size),
    ]
