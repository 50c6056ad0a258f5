# yaml-language-server: $schema=../design.schema.json
# An invented biomarker enrichment trial of progression-free survival.
name: Survival enrichment
arms: [standard, drug]
control: standard
subgroups: [very high, high, low, absent]
outcome: {type: survival, median: 12}   # months, on standard care
looks: [100, 175, 250]      # events, in the subgroups that are still open
rules:                      # boundaries are hazard ratios, and lower is better
  x_F: 0.9
  P_F: [0.75, 0.75, 1]      # close a subgroup that is probably no better than 0.9
  stop: any                 # the first claim ends the trial
populations:                # each is a stratified Cox fit
  overall: {subgroups: all, x_E: 1, P_E: [1, 0.997, 0.99]}
  selected: {subgroups: open, x_E: 1, P_E: [1, 0.997, 0.99]}
recruitment:
  prevalence: [0.25, 0.25, 0.25, 0.25]
  rate: 20
  max_total: 560
  max_months: 60
  dropout: 0.05             # the chance of being lost within 12 months
analysers: [BHARP, IND]
scenarios:
  - {name: no effect, hazard_ratios: 1}
  - {name: marker matters, hazard_ratios: [0.55, 0.6, 1, 1.1]}
  - {name: all benefit, hazard_ratios: 0.65}
  - {name: all benefit late, hazard_ratios: 0.65, onset: 4}   # no effect for four months
replicates: 1000
seed: 1
