# yaml-language-server: $schema=../design.schema.json
# An invented one-arm basket trial. The outcome is the percentage by which a tumour shrinks.
name: Basket trial
arms: [drug]
subgroups: [lung, breast, colorectal, ovarian, thyroid]
outcome:
  sd: 25
  reference: 10             # priors are centred here: the shrinkage seen on standard care
looks: [75, 125, 175]
rules:
  x_E: 10
  P_E: 0.985
  x_F: 15
  P_F: 0.8
  min_patients: 10
recruitment:
  prevalence: [0.3, 0.25, 0.2, 0.15, 0.1]
  rate: 8
analysers:
  # From trialsim.within_prior(negligible_sd=2.5, cell_size=18, sd=25)
  BHARP: {a_within: 36, b_within: 0.37}
  BLAST: {a_within: 36, b_within: 0.37}
  BHM: {centre: estimated}
  IND:
scenarios:
  - {name: none respond, means: 10}
  - {name: three respond, means: [28, 28, 10, 28, 10]}
  - {name: all respond, means: 28}
replicates: 1000
seed: 1
