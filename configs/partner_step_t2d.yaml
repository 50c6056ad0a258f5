# yaml-language-server: $schema=../design.schema.json
# The Partner Step T2D design of the BHARP paper (Zhao, Golchi, Gouin and Dasgupta, arXiv
# 2508.16523): three ways to raise step counts, in six kinds of couple.
name: Partner Step T2D
arms: [counter, targets, coaching]
subgroups:                  # factors to cross; the first varies fastest
  marital_quality: [low, medium, high]
  concordant: [no, yes]     # gives low/no, medium/no, high/no, low/yes, ...
outcome:
  sd: 1                     # the planning SD; priors are in units of it
looks: [1200, 1500, 1800, 2100]   # cumulative patients; the last is the final analysis
rules:
  x_E: 0.5                  # a cell meets efficacy when P(effect > x_E) > P_E
  P_E: 0.95                 # one number, or one per look
  x_F: 0.15                 # and closes for futility when P(effect <= x_F) > P_F
  P_F: 0.5
analysers:                  # label: options. The model is the label, unless `model` says otherwise
  BHARP: {a_within: 150, b_within: 1.51}
  BHM:
  IND:
scenarios:                  # paths or globs relative to this file, or scenarios written in place
  - ../scenarios/partner_step_t2d.yaml
replicates: 500
seed: 2025
