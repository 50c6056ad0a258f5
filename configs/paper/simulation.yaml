# Section 3 of the BHARP paper. docs/paper.md explains BHARP-published and BLAST-3.
name: Simulation study
arms: [treatment]
subgroups: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
outcome: {sd: 1}
analysers:
  BHARP:
  BHARP-published:
    model: bharp
    q_prior: [0.576, 0.269, 0.104, 0.035, 0.012, 0.003, 0.001, 0.0002, 0.00005, 0.00001]
  BLAST:
  BLAST-3: {model: blast, components: [3]}
  BHM:
  IND:
  BART:
scenarios: [../../scenarios/paper/*.yaml]
replicates: 500
seed: 2025
