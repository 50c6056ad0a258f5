"""Compiler plumbing shared by the numerical kernels.

`jit` has the decorators that compile a kernel, and `cache` keeps the result on disk. Kernels then
draw on `lanes` for vector arithmetic, `bits` for sets of subgroups, and `philox` for random
numbers.
"""
