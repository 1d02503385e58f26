"""The built-in triggers, one to a file, beside their base class."""
