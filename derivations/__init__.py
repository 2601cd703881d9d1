"""Closed forms of sensitivities, derived with SymPy."""
