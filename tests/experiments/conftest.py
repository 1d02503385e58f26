import functools

import pytest

from optemu.experiments.running import run_study


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """The rows of a study's quick form, run in this process."""

    @functools.cache
    def rows(name):
        summary, folder = run_study(name, tmp_path_factory.mktemp(name), quick=True, jobs=1)
        assert summary.findings
        assert (folder / "figure.png").read_bytes().startswith(b"\x89PNG")
        return summary.rows

    return rows
