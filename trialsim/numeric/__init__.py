"""Compiler plumbing shared by the numerical kernels."""
