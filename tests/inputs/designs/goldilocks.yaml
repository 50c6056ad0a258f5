name: goldilocks two-arm
arms: [control, treatment]
control: control
subgroups: [all]
outcome: {type: survival, median: 6.9086}
looks_by: enrolled
looks: [100, 125, 150, 175, 200, 225, 250, 275, 300]
rules:
  x_E: 1
  P_E: [1, 1, 1, 1, 1, 1, 1, 1, 0.975]
  PP_F: 0.1
  PP_E: [1, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 1]
  follow_up: true
recruitment: {rate: 5, block: 2, max_follow_up: 12}
analysers: [IND]
scenarios:
  - {name: no effect, hazard_ratios: 1}
  - {name: OS 50, hazard_ratios: 0.5757}
replicates: 4000
