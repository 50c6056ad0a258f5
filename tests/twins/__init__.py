"""Slow, obvious versions of the engine and the exact posteriors, for tests to compare with."""
