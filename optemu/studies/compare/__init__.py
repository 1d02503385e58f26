"""Comparisons at equal accuracy."""
