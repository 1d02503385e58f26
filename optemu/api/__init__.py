"""The public functions and result classes: a thin layer over runs, studies and reports."""
