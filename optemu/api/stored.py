"""`optemu.load_result`."""

import os
from pathlib import Path

from optemu.api.result import Result
from optemu.errors import InputError
from optemu.studies.compare.comparison import Comparison
from optemu.studies.sweep.sweeping import Sweep


def load_result(folder: str | os.PathLike[str]) -> Result | Comparison | Sweep:
    """The run, comparison or sweep that is stored in a folder."""
    if not os.path.isdir(folder):
        raise InputError(f"{folder}: no such folder; name one that run, compare or sweep has written")
    for kind in (Comparison, Sweep):
        if Path(folder, kind._FILE).exists():
            return kind(folder)
    return Result(folder)
