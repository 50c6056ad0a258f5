# Three doses that are no better than the control, while outcomes drift.
arms: [control, low, middle, high]
control: control
subgroups: [all]
outcome: {sd: 1}
looks: [80, 160, 240, 320, 400]
rules: {x_E: 0, P_E: [1, 1, 1, 1, 0.99]}
recruitment: {adaptive: thompson, floor: 0.02}
analysers: [IND]
scenarios:
  - {name: drifting, means: 0, drift: 0.5}
