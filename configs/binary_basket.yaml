# yaml-language-server: $schema=../design.schema.json
# An invented basket trial of tumour response, which compares five ways to borrow.
name: Binary basket trial
arms: [drug]
subgroups: [lung, breast, colorectal, ovarian, thyroid]
outcome:
  type: binary
  reference: [0.15, 0.15, 0.1, 0.2, 0.2]   # historical response rates; priors are centred on them
looks: [60, 90, 120]
rules:
  x_E: [0.15, 0.15, 0.1, 0.2, 0.2]         # boundaries are rates, here by subgroup
  P_E: [1, 1, 0.97]                        # 1 turns a rule off: no early success
  x_F: [0.25, 0.25, 0.2, 0.3, 0.3]
  P_F: 0.9
analysers:
  BHARP:
  BLAST:
  EXNEX:
  BHM:
  IND:
scenarios:                                 # `means` are the true response rates
  - {name: none respond, means: [0.15, 0.15, 0.1, 0.2, 0.2]}
  - {name: two respond, means: [0.4, 0.4, 0.1, 0.2, 0.2]}
  - {name: all respond, means: [0.4, 0.4, 0.35, 0.45, 0.45]}
replicates: 1000
seed: 1
