"""`python -m bench [SECTION...]` prints a Markdown table, and exits with 1 if a mark is missed."""

import sys

from bench import (
    commands,
    curves,
    data,
    guarantee,
    ordinal,
    priors,
    released,
    rivals,
    shortcuts,
    speed,
    steps,
    survival,
    tools,
)

SECTIONS = {
    section.__name__: section
    for section in (
        speed.trials,
        speed.rules,
        speed.examples,
        released.earlier_release,
        shortcuts.same_million,
        shortcuts.same_designs,
        speed.fits,
        curves.baskets,
        curves.many_baskets,
        curves.baskets_in_jags,
        curves.basket_calibration,
        curves.million_baskets,
        survival.rpact,
        survival.enrichment,
        survival.million_survival,
        steps.enrichment_in_rpact,
        steps.against_short_rules,
        ordinal.ordinal_trials,
        ordinal.polr,
        ordinal.covariates,
        priors.uncertain_scenarios,
        priors.control_priors,
        priors.drift,
        priors.million_uncertain,
        guarantee.sharp_nulls,
        guarantee.shifting_mixtures,
        rivals.jags,
        rivals.bart,
        speed.scaling,
        commands.startup,
        data.formats,
        ordinal.million_adjusted,
        data.false_alarms,
        commands.calibration,
        commands.million,
    )
}


def main(names: list[str]) -> int:
    if not set(names) <= SECTIONS.keys():
        print(f"The sections are: {', '.join(SECTIONS)}", file=sys.stderr)
        return 2
    print(f"Yardstick: 20 million numpy normals take {tools.yardstick():.3f} s.\n")
    print("| Benchmark | Result | Mark |\n| --- | --- | --- |", flush=True)
    missed = False
    for name in names or SECTIONS:
        for row in SECTIONS[name]():
            miss = row.met is not None and not row.met
            missed |= miss
            print(f"| {row.what} | {row.result} | {row.mark}{' (missed)' * miss} |", flush=True)
    return int(missed)


sys.exit(main(sys.argv[1:]))
