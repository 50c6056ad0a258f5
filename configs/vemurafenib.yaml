# yaml-language-server: $schema=../design.schema.json
# Real data:  trialsim analyse configs/vemurafenib.yaml configs/vemurafenib_cells.csv
#
# Responders in the vemurafenib basket trial (Hyman and others, New England Journal of Medicine,
# 2015). The rules are for illustration: they are not that trial's own.
name: Vemurafenib
arms: [drug]
subgroups: [NSCLC, CRC, CRC with cetuximab, bile duct, ECD or LCH, ATC]
outcome: {type: binary, reference: 0.15}
rules: {x_E: 0.15, P_E: 0.95, x_F: 0.25, P_F: 0.5}
analysers:
  BHARP:
  EXNEX:
  IND: {beta: [0.5, 0.5]}
