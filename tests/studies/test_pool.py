import os
import signal
import subprocess
import sys

import psutil
import pytest

from optemu import InputError
from optemu.studies.pool import Failed, Pool


def test_errors_and_deaths_cost_only_their_own_jobs(tmp_path):
    def job(item):
        first_time = not (tmp_path / "tried").exists()
        if item == "always dies" or (item == "dies once" and first_time):
            (tmp_path / ("tried" if item == "dies once" else "other")).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return os.environ["OPENBLAS_NUM_THREADS"] if isinstance(item, str) else 1 / item

    with Pool(jobs=2) as pool:
        results = pool.gather(job, [2, "always dies", 0, "dies once", 4])
    assert [results[0], *results[3:]] == [0.5, "1", 0.25]
    assert "died" in results[1].reason
    assert "ZeroDivisionError" in results[2].reason


def test_one_job_at_a_time_runs_in_this_process_and_takes_items_as_it_goes():
    taken = []
    with Pool(jobs=1) as pool:
        results = pool.map(lambda item: (item, os.getpid()), (taken.append(k) or k for k in range(100)))
        assert next(results) == (0, (0, os.getpid()))
        assert len(taken) < 3
        assert isinstance(pool.gather(lambda item: 1 / item, [0])[0], Failed)


@pytest.mark.parametrize("jobs", [0, -1, 1.5, True])
def test_the_number_of_jobs_is_checked(jobs):
    with pytest.raises(InputError, match="jobs"):
        Pool(jobs=jobs)


def test_a_script_without_a_guard_runs_once_and_its_workers_end_when_it_is_killed(tmp_path, wait_until, all_gone):
    (tmp_path / "script.py").write_text(
        "import pathlib, time\n"
        "from optemu.studies.pool import Pool\n"
        "print('began', flush=True)\n"
        "with Pool(jobs=2) as pool:\n"
        "    pool.gather(lambda name: (print('noise'), pathlib.Path(name).touch(), time.sleep(200)), 'ab')\n"
    )
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, stdout=subprocess.PIPE, text=True) as script:
        try:
            wait_until(lambda: (tmp_path / "a").exists() and (tmp_path / "b").exists())
            family = psutil.Process(script.pid).children(recursive=True)
        finally:
            script.kill()
        assert len(family) >= 2
        all_gone(family)
        assert script.stdout.read() == "began\n"
