# The sampler at the paper's chain length, beside the exact engine on the same data.
name: Sampler diagnostics
arms: [treatment]
subgroups: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
outcome: {sd: 1}
analysers:
  exact: {model: bharp, engine: exact}
  rjmcmc: {model: bharp, engine: rjmcmc}
scenarios: [../../scenarios/paper/*.yaml]
replicates: 500
seed: 2025
