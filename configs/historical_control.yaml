# yaml-language-server: $schema=../design.schema.json
# A phase II trial that borrows its control rate from earlier trials, and is judged as a regulator
# would ask: by its type I error, by its chance of success under two opinions, and by what happens
# if history is wrong. The numbers are invented.
#
#   trialsim run configs/historical_control.yaml
#   trialsim size configs/historical_control.yaml --metric p_success --power 0.6 --scenario weighted
name: Historical control
arms: [placebo, drug]
control: placebo
subgroups: [untreated before, treated before]

outcome:
  type: binary
  control_rate: {untreated before: 0.3, treated before: 0.2}
  # Each first component sums up earlier placebo arms. The second is vague, and takes over if this
  # trial's controls contradict them. That is what makes the prior robust.
  control_prior:
    untreated before: [{weight: 0.8, beta: [12, 28]}, {weight: 0.2, beta: [1, 1]}]
    treated before: [{weight: 0.8, beta: [7, 28]}, {weight: 0.2, beta: [1, 1]}]

looks: [120, 240]
recruitment: {ratio: {placebo: 1, drug: 2}}   # history stands in for the other half of the controls
rules:
  x_E: 0
  P_E: [1, 0.975]      # a claim only at the end
  x_F: 0
  P_F: [0.8, 1]        # at the interim look, drop a subgroup that is likely doing worse
analysers: [BHARP, IND]

scenarios:
  # Fixed truths give the type I error and the power.
  - {name: no effect, means: [0.3, 0.2]}
  - {name: both benefit, means: {placebo: [0.3, 0.2], drug: [0.46, 0.35]}}
  # Design priors: each trial draws its own truth. The SDs are in log odds.
  - name: sceptical
    means: {placebo: [0.3, 0.2], drug: [0.38, 0.27]}
    uncertain: {shared_sd: 0.4, own_sd: 0.2, baseline_sd: 0.3, p_none: 0.4}
    weight: 0.4
  - name: hopeful
    means: {placebo: [0.3, 0.2], drug: [0.5, 0.4]}
    uncertain: {shared_sd: 0.4, own_sd: 0.2, baseline_sd: 0.3, p_none: 0.1}
    weight: 0.6
replicates: 2000
seed: 1
