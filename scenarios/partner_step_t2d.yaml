# yaml-language-server: $schema=../scenario.schema.json
# The true means in Table 3 of the BHARP paper. Each arm has one number, or one per subgroup.
name: expected
means:
  counter: 0.1
  targets: [0.10, 0.40, 0.70, 0.13, 0.43, 0.73]
  coaching: [0.60, 0.65, 0.70, 1.20, 1.22, 1.25]
