# yaml-language-server: $schema=../design.schema.json
# An invented trial that drops a subgroup if it does badly, and claims an effect in what remains.
name: Select and claim
arms: [placebo, drug]
control: placebo
subgroups: [positive, negative]
outcome: {sd: 10, relevant_effect: 2}   # a smaller effect is not owed a claim
looks_by: enrolled
looks: [160, 260, 360]
rules:                      # futility alone: these select subgroups, and make no claim
  x_F: 1
  P_F: [0.7, 0.7, 1]
  order: [positive, negative]   # if the drug fails in the first, give up on the second
  follow_up: true           # early success stops recruitment; the claim waits for all outcomes
populations:
  selected:
    subgroups: open         # whichever have not closed for futility
    x_E: 0
    P_E: [1, 1, 0.985]
    PP_E: 0.98              # stop recruiting when success is this likely with no more patients
    PP_F: 0.05              # give up when it is this unlikely with all of them
recruitment:
  prevalence: [0.5, 0.5]
  rate: {0: 8, 6: 20}       # patients a month, from these months on
  delay: 3
  block: 4
analysers: [BHARP, IND]
scenarios:
  - {name: no effect, means: 0}
  - {name: positive only, means: {placebo: 0, drug: [4.5, 0]}}
  - {name: both benefit, means: {placebo: 0, drug: 4}}
replicates: 1000
seed: 1
