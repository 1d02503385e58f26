"""Sweeps: a run for every combination of values and seeds."""
