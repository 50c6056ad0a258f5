"""Small designs that tests in several folders use."""

from helpers import AWKWARD_NAMES, design, one_cell


def one_basket(rate, **changes):
    base = {"outcome": {"type": "binary", "reference": 0.2}, "rules": {"x_E": 0.2, "P_E": 0.95}}
    return one_cell(rate, **base | {"analysers": {"IND": {"beta": [1, 1]}}} | changes)


def controlled_binary(**outcome):
    means = {"a": 0.3, "b": [0.3, 0.45, 0.6]}
    return design(
        control="a",
        outcome={"type": "binary", "control_rate": 0.3} | outcome,
        rules={"x_E": int(outcome.get("effect") == "odds_ratio"), "P_E": 0.95},
        scenarios=[{"name": "x", "means": means}],
    )


def survival_trial(ratio=1, **changes):
    base = {
        "arms": ["c", "a"],
        "control": "c",
        "subgroups": ["s"],
        "outcome": {"type": "survival", "median": 12},
        "looks": [130, 260],
        "rules": {"x_E": 1, "P_E": [0.997417, 0.976004]},
        "recruitment": {"rate": 20, "max_total": 400, "dropout": 0.05},
        "analysers": ["IND"],
        "scenarios": [{"name": "x", "hazard_ratios": ratio}],
    }
    return design(**base | changes)


def realistic(adaptive="thompson", prevalence=(0.65, 0.35), **changes):
    means = {"a": [-0.2, -1.0], "c": [0, 0.1], "b": [-0.9, -0.5]}
    return design(
        **{
            "arms": ["a", "c", "b"],
            "control": "c",
            "subgroups": ["s1", "s2"],
            "analysers": ["IND"],
            "outcome": {"sd": 1, "better": "lower"},
            "looks": [70, 110, 190],
            "rules": {
                "x_E": -0.1,
                "P_E": [0.9, 0.85, 0.8],
                "x_F": -0.3,
                "P_F": 0.6,
                "min_patients": 7,
            },
            "recruitment": {
                "prevalence": prevalence,
                "ratio": {"a": 1, "c": 2, "b": 1},
                "adaptive": adaptive,
                "floor": 0.08,
                "rate": 10,
                "delay": 2.5,
                "dropout": 0.1,
            },
            "scenarios": [
                {
                    "name": "x",
                    "means": means,
                    "sd": {"a": 1, "b": 1.2, "c": 0.8},
                    "distribution": "t",
                    "df": 5,
                    "dropout": 0.15,
                    "rate": 12,
                }
            ],
        }
        | changes
    )


def two_subgroups(means=0, **changes):
    base = {"subgroups": ["s", "t"], "looks": [400, 800], "rules": None}
    return one_cell(means, **base | changes)


SELECTED = {"selected": {"subgroups": "open", "x_E": 0, "P_E": [1, 0.975]}}


Z_TEST = {"x_E": 0, "P_E": 0.975}


SHAPED = {"x_E": 0, "P_E": [0.999, 0.99, 0.9]}


MARKUP = '<img src="x.png"><script>document.title="ran"</script>'


MARKED_UP = design(
    name=MARKUP,
    arms=AWKWARD_NAMES[:2],
    subgroups=AWKWARD_NAMES[2:],
    recruitment={"rate": 10},
    analysers={"_$a^$": {"model": "bharp"}, "=1+1": {"model": "ind"}},
    scenarios=[{"name": name, "means": 0.3} for name in (MARKUP, "../../up", "NA")],
)


SIZE = 80


RANKIN = {
    "type": "ordinal",
    "levels": [0, 1, 2, 3, 4, 5, 6],
    "shares": [0.1, 0.15, 0.15, 0.2, 0.15, 0.1, 0.15],
}
UTILITIES = RANKIN | {"effect": "utility", "utilities": [1, 0.91, 0.76, 0.65, 0.33, 0, 0]}
ADJUSTED = {"covariates": ["baseline", "site"], "explained": 0.5}


OUTCOMES = {
    "continuous": {"sd": 4, "reference": 0},
    "binary": {"type": "binary", "control_rate": 0.4},
    "ordinal": RANKIN,
    "survival": {"type": "survival", "median": 12},
}


def trial_of_kind(kind):
    looks = [26, 53] if kind == "survival" else [SIZE // 2, SIZE]
    return design(
        arms=["c", "a"],
        control="c",
        subgroups=["s", "t"],
        outcome=OUTCOMES[kind],
        looks=looks,
        rules=None,
        analysers=["IND"],
        scenarios=[],
    )


def borrowing(effect):
    """Four subgroups that borrow, so that the worst null is one in which some of them work."""
    return design(
        arms=["a"],
        subgroups=list("stuv"),
        looks=[320],
        analysers=["BHARP"],
        rules={"x_E": 0, "P_E": 0.95},
        scenarios=[{"name": "all work", "means": effect}],
    )
