"""Matrices and solvers that use the layout of coefficients in rings. Internal to polarlib."""

__all__: list[str] = []
