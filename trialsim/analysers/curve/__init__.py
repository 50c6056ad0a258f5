"""The exact engine for any likelihood, by quadrature. docs/methods.md has the mathematics."""
