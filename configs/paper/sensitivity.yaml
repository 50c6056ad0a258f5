# BHARP under other priors on the between-cluster precision, tau. The paper's own choices are in
# a supplement that we have not seen, so these are ours. The data are those of simulation.yaml.
name: Sensitivity to the prior on tau
arms: [treatment]
subgroups: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
outcome: {sd: 1}
analysers:
  "Gamma(4, 4)": {model: bharp, a_between: 4, b_between: 4}
  "Gamma(1, 1)": {model: bharp, a_between: 1, b_between: 1}
  "Gamma(10, 10)": {model: bharp, a_between: 10, b_between: 10}
  "Gamma(4, 1)": {model: bharp, a_between: 4, b_between: 1}
  "Gamma(4, 16)": {model: bharp, a_between: 4, b_between: 16}
scenarios: [../../scenarios/paper/*.yaml]
replicates: 500
seed: 2025
