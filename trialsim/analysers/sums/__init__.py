"""Sums over partitions and over gamma priors, for any likelihood."""
