"""One run: its setup, recording, scoring and diagnosis."""
