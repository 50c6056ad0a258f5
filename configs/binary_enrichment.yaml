# yaml-language-server: $schema=../design.schema.json
# An invented placebo-controlled enrichment trial. The outcome is remission at three months.
name: Remission enrichment
arms: [placebo, drug]
control: placebo
subgroups: [marker high, marker medium, marker low]
outcome:
  type: binary
  control_rate: 0.3         # expected; the control's prior is wide unless `control_sd` says otherwise
  effect: difference        # or odds_ratio: the scale of the boundaries and the results
  missing: failure          # a dropout counts as no remission, in the data and in the truth
looks: [240, 360, 480]
rules:
  x_E: 0
  P_E: [0.999, 0.995, 0.985]
  x_F: 0.05
  P_F: 0.75
recruitment:
  prevalence: [0.3, 0.4, 0.3]
  rate: 20
  delay: 3
  dropout: 0.05
analysers:
  BHARP:
  EXNEX:
  IND:
scenarios:
  - {name: no effect, means: 0.3}
  - name: works in two subgroups
    means: {placebo: 0.3, drug: [0.55, 0.5, 0.3]}
replicates: 1000
seed: 1
