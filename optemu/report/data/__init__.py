"""A stored folder, reduced to what can be drawn."""
