# Scenario J in Table 1 of the BHARP paper.
name: J
means: [-0.08, -0.04, 0, 0.04, 0.08, 0.57, 0.61, 0.65, 0.69, 0.73]
cell_sizes: [70, 70, 70, 70, 20, 20, 70, 70, 70, 70]
