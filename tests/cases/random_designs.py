"""Seeded designs, as typed, that mix the keys. Their thresholds are loose, so every rule acts."""

import random

KINDS = ("continuous", "binary", "survival")
ORDINAL = 10_000  # the seeds from here on have an ordinal outcome


def _outcome(rng, kind, arms, size):
    """The outcome, the scenario, and three boundaries: null, slight and modest."""
    control = "c" in arms

    def by_cell(base, effects):
        return {a: [base + (a != "c") * rng.choice(effects) for _ in range(size)] for a in arms}

    if kind == "survival":
        scenario = {"hazard_ratios": [rng.choice([0.45, 0.7, 1.1]) for _ in range(size)]}
        scenario |= {"shape": rng.choice([1, 1.5]), "onset": rng.choice([0, 2])}
        return {"type": kind, "median": 6}, scenario, (1, 0.95, 0.85)
    if kind == "ordinal":
        levels = [10, 7, 3, 1, 0]
        outcome = {"type": kind, "levels": levels, "shares": [0.1, 0.2, 0.3, 0.25, 0.15]}
        scenario = {"odds_ratios": [rng.choice([1, 2, 4]) for _ in range(size)]}
        if control and rng.random() < 0.6:
            return outcome, scenario, (1, 1.1, 1.3)
        bounds = (0, 0.21, 0.53) if control else (3.55, 3.71, 4.03)
        return outcome | {"effect": "utility", "utilities": levels}, scenario, bounds
    if kind == "binary":
        scenario = {"means": by_cell(0.3, [0, 0.15, 0.3])}
        if not control:
            return {"type": kind, "reference": 0.3}, scenario, (0.3, 0.33, 0.37)
        effect, bounds = rng.choice(
            [("difference", (0, 0.03, 0.07)), ("odds_ratio", (1, 1.1, 1.3))]
        )
        return {"type": kind, "control_rate": 0.3, "effect": effect}, scenario, bounds
    law = rng.choice([{}, {"distribution": "lognormal", "skewness": 2}])
    return {"sd": 1}, {"means": by_cell(0, [0, 0.3, 0.7]), **law}, (0, 0.05, 0.15)


def _recruitment(rng, kind, arms, size):
    plan = {
        "rate": rng.choice([10, {0: 4, 3: 14}]),
        "ratio": dict(zip(arms, (1, 2, 1), strict=False)),
    }
    options = {
        "prevalence": [[0.6, 0.4], [0.5, 0.3, 0.2]][size - 2],
        "dropout": {arm: [0.05 + 0.1 * i, *[0.2] * (size - 1)] for i, arm in enumerate(arms)},
        "max_per_cell": round(rng.choice([95, 130]) / len(arms) / size),
        "max_total": 100,
        "max_months": 16 if kind == "survival" else 12,
    }
    plan |= {key: x for key, x in options.items() if rng.random() < 0.45}
    if "b" in arms and rng.random() < 0.6:
        plan |= {"adaptive": "thompson", "floor": 0.1}
    elif arms[1:] and rng.random() < 0.5:
        plan["block"] = 2 * sum(plan["ratio"].values())
    return plan | (
        {"max_total": 100} if kind == "survival" else {"delay": rng.choice([0, 1.5, 1.5])}
    )


def random_design(seed):
    rng, kind = random.Random(seed), "ordinal" if seed >= ORDINAL else KINDS[seed % 3]
    arms, size = rng.choice([["a"], ["c", "a"], ["c", "a"], ["a", "c", "b"]]), rng.choice([2, 3])
    subgroups = ["s1", "s2", "s3"][:size]
    outcome, scenario, (null, slight, modest) = _outcome(rng, kind, arms, size)
    looks = {"enrolled": [50, 80, 110], "months": [6, 9, 13]}
    if kind == "survival":
        looks_by = rng.choice(["events", "events", "events", "months", "enrolled"])
    else:
        looks_by = rng.choice(["completed", "cell", *looks])
    each = [n // len(arms) // size for n in (45, 75, 110)]
    looks |= {"events": [25, 45, 65], "completed": [45, 75, 110], "cell": each}

    rules = {
        "stop": rng.choice(["arm", "cell", "any"]),
        "follow_up": rng.random() < 0.5,
        "min_patients": rng.choice([0, 7]),
        "x_F": {"by_look": [null, slight, modest]},
        "P_F": [0.75, 0.7, 1],
    }
    if rng.random() < 0.4:
        rules["order"] = rng.sample(subgroups, size)

    def claim(final):
        keys = {"x_E": {"by_look": [slight, slight, null]}, "P_E": {"by_look": [0.95, 0.93, final]}}
        keys |= {"PP_F": [0.1, 0.25, 0]} if rng.random() < 0.5 else {}
        keys |= {"PP_E": 0.8} if rules["follow_up"] and rng.random() < 0.7 else {}
        return keys

    choices = {"overall": "all", "first": subgroups[:2], "selected": "open"}
    populations = {
        name: {"subgroups": choices[name], **claim(0.95)}
        | rng.choice([{}, {"x_F": modest, "P_F": 0.6}])
        for name in rng.sample(list(choices), rng.choice([0, 1, 2]))
    }
    if not populations or rng.random() < 0.5:
        rules |= claim({"by_subgroup": [0.85, 0.9, 0.8][:size]})
    typed = {
        "arms": arms,
        **({"control": "c"} if "c" in arms else {}),
        "subgroups": subgroups,
        "outcome": outcome,
        "looks_by": looks_by,
        "looks": looks[looks_by],
        "rules": rules,
        "populations": populations,
        "recruitment": _recruitment(rng, kind, arms, size),
        "analysers": [rng.choice(["IND", "BHARP"])],
        "scenarios": [{"name": "x", **scenario}],
        "seed": seed,
    }
    for population in populations.values():
        population["weights"] = rng.choice(["sample", "sample", "prevalence"])
    if kind == "survival":
        limits = {"max_follow_up": 8, "months_after_last": 5}
        typed["recruitment"] |= {key: x for key, x in limits.items() if rng.random() < 0.45}
    if looks_by == "events" and "first" in populations and size == 3:
        typed |= {"events_in": "first", "looks": [20, 35, 50]}
    return typed


def for_shortcuts(seed):
    """Every other design is under BHARP, and has none of the keys that need a full fit."""
    typed = random_design(seed)
    if seed % 2:
        return typed
    typed["rules"] = {key: x for key, x in typed["rules"].items() if not key.startswith("PP_")}
    for key in ("adaptive", "floor"):
        typed["recruitment"].pop(key, None)
    return typed | {
        "analysers": {"BHARP": {"a_cell": 50, "b_cell": 50} if "sd" in typed["outcome"] else {}}
    }
