# Section 4 of the BHARP paper. docs/paper.md explains the three priors on q.
name: Partner Step T2D
arms: [counter, targets, coaching]
subgroups:
  marital_quality: [low, medium, high]
  concordant: [no, yes]
outcome: {sd: 1}
looks: [1200, 1500, 1800, 2100]
rules: {x_E: 0.5, P_E: 0.95, x_F: 0.15, P_F: 0.5}
analysers:
  BHARP: {a_within: 150, b_within: 1.51}
  BHARP-uniform: {model: bharp, alpha: 0, a_within: 150, b_within: 1.51}
  BHARP-published:
    model: bharp
    a_within: 150
    b_within: 1.51
    q_prior: [0.576, 0.269, 0.104, 0.035, 0.012, 0.003, 0.001, 0.0002, 0.00005, 0.00001]
  BHM:
  IND:
scenarios: [../../scenarios/partner_step_t2d.yaml]
replicates: 500
seed: 2025
