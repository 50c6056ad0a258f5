"""Seeded designs, as typed, that have steps or a test."""

import random

from cases.random_designs import random_design


def _boundaries(typed):
    """Null, slight and modest."""
    return typed["rules"]["x_F"]["by_look"]


def _tested(rng, typed):
    null, subgroups = _boundaries(typed)[0], typed["subgroups"]
    sets = {"everyone": "all", "one": subgroups[:1], "rest": subgroups[1:]}
    names = ["everyone", *rng.sample(["one", "rest"], rng.choice([1, 2]))]
    return {name: {"subgroups": sets[name], "x_E": null} for name in names}


def _test(rng, names, level):
    test = {"level": level, "populations": names}
    test["spending"] = rng.choice(["obrien-fleming", "pocock", [0, level / 2, level]])
    test["intersection"] = rng.choice(["simes", "bonferroni"])
    return test | rng.choice([{}, {"information": [0.3, 0.7, 1]}])


def _selections(rng, typed, names):
    """Steps that make no claim. `names` are the populations'."""
    _, slight, modest = _boundaries(typed)
    worse = ">" if typed["outcome"].get("type") == "survival" else "<"
    final, first = typed["looks"][-1], rng.choice(names)
    counted = "events" if typed["outcome"].get("type") in ("binary", "survival") else "n"
    one, other = rng.sample(typed["subgroups"], 2)
    steps = [
        {"each": "subgroup", "if": "p_worse(it, margin) > 0.7 and n(it) >= 4", "drop": "it"},
        {"look": 1, "each": "subgroup", "if": f"observed(it) {worse} {slight}", "close": "it"},
        {
            "look": "interim",
            "each": "population",
            "if": "conditional_power(it) < 0.1",
            "drop": "it",
        },
        {
            "look": [1, 2],
            "each": names,
            "if": "z(it) < max(z(p) for p in populations) - 0.5",
            "drop": "it",
        },
        {"if": f'p_better("{one}", {modest}) > 2 * p_better("{other}", {slight})', "drop": other},
        {"look": "interim", "each": "subgroup", "if": "p_best(it) < 0.3", "drop": "it"},
        {"look": 2, "if": f'z("{first}") > 1.2', "close": first},
        {"if": "any(claimed(p) for p in populations)", "stop": True},
        {"each": "population", "if": "claimed(it) and recruiting(it)", "close": "it"},
        {"if": f"month > 7 and not all({counted}(s) > 9 for s in subgroups)", "close": one},
        {"if": "not any(live(p) for p in populations)", "stop": True},
    ]
    sizes = [
        {
            "look": 1,
            "if": f'0.1 <= conditional_power("{first}") < 0.95',
            "final_look": f'min({round(1.4 * final)}, size_for("{first}", 0.8))',
        },
        {"each": "population", "if": "z(it) > 1", "final_look": f"{final} * (0.35 + 0.2 * look)"},
        {"look": 2, "if": f'z("{first}") < 1', "final_look": round(1.3 * final)},
        {
            "look": "interim",
            "if": f'z("{first}") < 0.8',
            "max_total": f"{typed['cap']} * (0.2 + 0.6 * look)",
        },
    ]
    return rng.sample(steps, rng.choice([2, 3, 4])) + rng.sample(sizes, rng.choice([0, 1, 2]))


def _claims(rng, typed, names):
    """`names` are of the populations that steps may claim."""
    cell = rng.choice(typed["subgroups"])
    steps = [
        {"each": "subgroup", "if": "meets(it)", "claim": "it", **rng.choice([{}, {"close": "it"}])},
        {"each": "subgroup", "if": "fails(it) or predictive(it) < 0.1", "drop": "it"},
        {"if": f'predictive_now("{cell}") > 0.8', "close": cell},
    ]
    chosen = steps[:1] + rng.sample(steps[1:], rng.choice([0, 1]))
    return chosen + [{"each": names, "if": "meets(it)", "claim": "it"}] * bool(names)


def _base(seed):
    typed = random_design(seed)
    return typed, {key: x for key, x in typed.items() if key not in ("events_in", "rules")}


def with_steps(seed):
    """Half of them have a test, at a loose level so that it often claims."""
    rng = random.Random(f"steps {seed}")
    typed, found = _base(seed)
    null = _boundaries(typed)[0]
    tested = _tested(rng, typed) if seed % 2 else {}
    sets = {"selected": "open"} | ({} if tested else {"overall": "all"})
    others = {k: {"subgroups": x, "x_E": null, "P_E": [0.97, 0.95, 0.9]} for k, x in sets.items()}
    names = [*tested, *others]
    steps = _selections(rng, typed | {"cap": 100}, names) + _claims(rng, typed, [*others])
    rng.shuffle(steps)
    rules = {key: typed["rules"][key] for key in ("x_F", "P_F")}
    return found | {
        "rules": rules | {"x_E": null, "P_E": [0.97, 0.95, 0.9]},
        "populations": tested | others,
        "constants": {"margin": _boundaries(typed)[2]},
        "steps": steps,
        **({"test": _test(rng, [*tested], 0.2)} if tested else {}),
    }


def with_short_rules(seed):
    """Efficacy first, a test, or both."""
    rng, typed = random.Random(f"short {seed}"), random_design(seed)
    if seed % 4:
        typed["rules"]["first"] = "efficacy"
    if seed % 2 == 0:
        tested = _tested(rng, typed)
        typed |= {"populations": typed["populations"] | tested, "test": _test(rng, [*tested], 0.2)}
    return typed


def confirmatory(seed, scale=4):
    """Of an ordinary size. BHARP selects, and only the test claims. It has no scenario."""
    rng = random.Random(f"confirmatory {seed}")
    typed, found = _base(seed)
    plan = dict(typed["recruitment"])
    plan["rate"] = 10 * scale
    plan |= {key: scale * plan[key] for key in ("max_total", "max_per_cell") if key in plan}
    looks = [x * (1 if typed["looks_by"] == "months" else scale) for x in typed["looks"]]
    tested = _tested(rng, typed)
    margin = rng.choice(_boundaries(typed)[:2])
    weights = rng.choice(["sample", "prevalence"]) if "prevalence" in plan else "sample"
    tested = {name: keys | {"x_E": margin, "weights": weights} for name, keys in tested.items()}
    steps = _selections(rng, typed | {"looks": looks, "cap": 100 * scale}, [*tested])
    selection = {
        "look": "interim",
        "each": "subgroup",
        "if": "p_worse(it, margin) > 0.8",
        "drop": "it",
    }
    return found | {
        "looks": looks,
        "recruitment": plan,
        "populations": tested,
        "constants": {"margin": _boundaries(typed)[2]},
        "test": _test(rng, [*tested], 0.025),
        "steps": [selection, *steps],
        "analysers": ["BHARP"],
        "scenarios": [],
    }


def naive(typed):
    """The same design, with the test's level as a threshold at every look."""
    populations = {name: keys | {"P_E": 0.975} for name, keys in typed["populations"].items()}
    steps = [{"each": "population", "if": "meets(it)", "claim": "it"}, *typed["steps"]]
    return {k: x for k, x in typed.items() if k != "test"} | {
        "populations": populations,
        "steps": steps,
    }
