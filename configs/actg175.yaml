# yaml-language-server: $schema=../design.schema.json
# Real data:  trialsim analyse configs/actg175.yaml configs/actg175_cells.csv
#
# The outcome is the change in CD4 count at 20 weeks in ACTG 175 (Hammer and others, New England
# Journal of Medicine, 1996), summarised from the data in the R package speff2trial 1.0.5.
# The rules are for illustration: they are not that trial's own.
name: ACTG 175
arms: [0, 1, 2, 3]          # zidovudine; with didanosine; with zalcitabine; didanosine alone
control: 0
subgroups: [1, 2, 3]        # earlier antiretroviral therapy: none; up to 52 weeks; longer
outcome:
  sd: 120
looks: [2139]
rules: {x_E: 30, P_E: 0.95, x_F: 10, P_F: 0.5}
analysers:
  BHARP:
  BHM:
  IND:
