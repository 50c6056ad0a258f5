"""Simulated trials: recruitment, outcomes, rules and the loop over looks."""
