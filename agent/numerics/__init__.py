"""Costs, derivatives, integrators and root finding."""
