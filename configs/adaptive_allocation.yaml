# yaml-language-server: $schema=../design.schema.json
# An invented trial of three doses against usual care, which sends more patients to the dose that
# looks best in their subgroup. The outcome is the gain in six-minute walking distance (metres).
name: Dose finding with adaptive allocation
arms: [usual care, low, middle, high]
control: usual care
subgroups:
  severity: [moderate, severe]
  diabetes: [no, yes]
outcome:
  sd: 60
looks: [480, 720, 960, 1200]
rules:
  x_E: 0
  P_E: 0.995
  x_F: 10
  P_F: 0.8
  min_patients: 15
recruitment:
  prevalence: [0.35, 0.25, 0.25, 0.15]
  ratio: {usual care: 1.5, low: 1, middle: 1, high: 1}   # the control keeps this share throughout
  adaptive: thompson        # or `unresolved`, to favour the cells whose decision is most in doubt
  floor: 0.1                # the least share of an open arm
  rate: 50
  delay: 1.5
  dropout: 0.05
analysers:
  BHARP:
  IND:
scenarios:
  - name: no effect
    means: [15, 5, 10, 0]   # prognosis differs by subgroup, and no dose changes it
  - name: dose response
    means:
      usual care: [15, 5, 10, 0]
      low: [15, 5, 10, 0]
      middle: [40, 30, 20, 10]
      high: [55, 45, 45, 35]
replicates: 1000
seed: 1
