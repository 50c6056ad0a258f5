# yaml-language-server: $schema=../design.schema.json
# Surgery for a bleed in the brain, in two locations, in the manner of the ENRICH trial. The outcome
# is the modified Rankin scale at six months, weighted by utilities. The looks, shares, effects and
# every threshold are OURS, and not that trial's.
#
#   trialsim run configs/stroke_utilities.yaml
name: Stroke, by utilities
arms: [medical care, surgery]
control: medical care
subgroups: [lobar, basal ganglia]

outcome:
  type: ordinal
  levels: [0, 1, 2, 3, 4, 5, 6]                 # from no symptoms to death
  effect: utility                               # without this and `utilities`: proportional odds
  utilities: [1, 0.91, 0.76, 0.65, 0.33, 0, 0]
  shares:                                       # under medical care
    lobar: [0.02, 0.07, 0.11, 0.19, 0.24, 0.14, 0.23]
    basal ganglia: [0.01, 0.04, 0.08, 0.19, 0.33, 0.15, 0.2]
  covariates: [age, volume]                     # columns of the data, to adjust for
  explained: 0.2                                # their share of the variance

looks_by: enrolled
looks: [150, 225, 300]
recruitment: {prevalence: [0.5, 0.5], rate: 6, delay: 6, dropout: 0.05}

# Our thresholds. At an interim look, drop a location that is unlikely to gain 0.075 in utility.
rules: {x_F: 0.075, P_F: [0.8, 0.8, 1]}
# At the end, claim a gain in the locations that remain.
# This P_E is the higher of the two that `trialsim calibrate --target 0.025` finds, rounded up.
populations:
  remaining: {subgroups: open, x_E: 0, P_E: [1, 1, 0.988]}
analysers: [BHARP, IND]

scenarios:
  - {name: no effect, odds_ratios: 1}           # for a better level
  - {name: both benefit, odds_ratios: 1.9}
  - {name: lobar only, odds_ratios: [2.3, 1]}
  - name: fewer deaths only                     # or give every cell's shares
    shares:
      medical care: [0.015, 0.055, 0.095, 0.19, 0.285, 0.145, 0.215]
      surgery: [0.015, 0.055, 0.095, 0.19, 0.285, 0.245, 0.115]
replicates: 2000
seed: 1
