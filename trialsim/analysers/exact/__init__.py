"""Posteriors by numerical integration. docs/methods.md gives the mathematics."""
