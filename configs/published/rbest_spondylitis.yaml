# yaml-language-server: $schema=../../design.schema.json
# Secukinumab in ankylosing spondylitis. Earlier placebo arms let the trial randomise only 6 controls
# to 24. The prior is a fit to those arms, at a weight of 0.8, with a vague component beside it.
# Source: the introduction to the R package RBesT, whose fitted mixture this is.
# Departures: the fit itself is not repeated here.
name: Ankylosing spondylitis, after RBesT
arms: [placebo, secukinumab]
control: placebo
subgroups: [all]
outcome:
  type: binary
  control_rate: 0.25
  control_prior:
    - {weight: 0.36903312, beta: [33.9513487, 103.0146367]}
    - {weight: 0.15342496, beta: [19.4400089, 41.5205219]}
    - {weight: 0.15151168, beta: [12.2692310, 55.9202833]}
    - {weight: 0.12603024, beta: [2.2521243, 5.4812202]}
    - {weight: 0.2, beta: [1, 1]}
looks: [30]
recruitment: {ratio: {placebo: 1, secukinumab: 4}}
rules: {x_E: 0, P_E: 0.95}
analysers:
  IND: {beta: [0.5, 1]}      # on the treated rate
scenarios:
  - {name: both at 0.25, means: 0.25}
  - {name: both at 0.5, means: 0.5}
  - {name: both at 0.7, means: 0.7}
  - {name: benefit, means: {placebo: 0.25, secukinumab: 0.6}}
replicates: 20000
