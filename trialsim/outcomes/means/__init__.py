"""What any outcome needs that is analysed as a mean with a common variance.

`model` joins the rest up. `cells` has the statistics and `statistics` their tests. For covariates,
`keys` declares them, `simulated` draws them, `reader` and `terms` read them, and `adjusted` fits
them. `observed` shows one data set.
"""
