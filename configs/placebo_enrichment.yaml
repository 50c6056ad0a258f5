# yaml-language-server: $schema=../design.schema.json
# An invented placebo-controlled enrichment trial, in natural units: the outcome is the change in
# systolic blood pressure (mmHg) at three months.
name: Blood pressure enrichment
arms: [placebo, drug]
control: placebo            # effects and boundaries are now differences from placebo
subgroups: [low renin, normal renin, high renin]
outcome:
  sd: 14
  better: lower
  meaningful_difference: 6  # `check` warns if the prior would pool subgroups this far apart
looks: [300, 450, 600]      # patients who have finished follow-up, whether seen or not
rules:
  x_E: 0                    # efficacy: P(difference < 0) > P_E
  P_E: [0.999, 0.995, 0.985]
  x_F: -2                   # futility: P(difference >= -2) > P_F
  P_F: 0.7
  min_patients: 20          # no interim decision on fewer outcomes than this
recruitment:
  prevalence: [0.3, 0.5, 0.2]   # patients arrive at random; closed subgroups are screened out
  ratio: {placebo: 1, drug: 1}
  rate: 25                  # eligible patients a month
  delay: 3                  # months from randomisation to outcome
  dropout: 0.1
analysers:
  BHARP:
  BHM: {centre: estimated}  # the usual hierarchical model, about a common mean
  IND:
scenarios:                  # means are those of each arm, the control included
  - name: no effect
    means: -4
  - name: works in two subgroups
    means:
      placebo: -4
      drug: {low renin: -12, normal renin: -11, high renin: -4}
  - name: the same, in a harder trial
    means:
      placebo: -4
      drug: [-12, -11, -4]
    sd: {placebo: 14, drug: 18}
    distribution: t         # heavy tails; `lognormal` gives skew
    df: 4
    prevalence: [0.15, 0.5, 0.35]
    rate: 18
    dropout: 0.2
replicates: 1000
seed: 1
