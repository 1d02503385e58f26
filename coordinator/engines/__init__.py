"""The engines, one to a file, and their registry."""
