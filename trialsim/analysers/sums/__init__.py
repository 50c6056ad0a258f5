"""Sums over partitions and over gamma priors, for any likelihood.

Before a fit, `priors` gives each partition's prior and `quadrature` the nodes for a precision.
During it, `partitions` sums the clusters' scores over every partition. Afterwards, `ranking`
answers questions about particular partitions.
"""
