"""Result folders: their typed records, written and read back."""
