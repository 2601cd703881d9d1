"""Functional calculus on SymPy expressions. Nothing here knows any demography."""
