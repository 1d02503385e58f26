import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ["topology", "agent", "coordinator", "optemu"]


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """A git repository with a copy of what gets packaged."""
    folder = tmp_path_factory.mktemp("sources")
    for name in (*PACKAGES, "scenarios"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    for words in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@invalid", "commit", "-m", "Copy"],
    ):
        subprocess.run(["git", *words], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_installed_outside_the_checkout_it_runs_a_bundled_scenario(sources, tmp_path, way):
    offline = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    pip, target, source = [sys.executable, "-m", "pip"], tmp_path / "site", f"git+{sources.as_uri()}"
    if way == "wheel":
        subprocess.run([*pip, "wheel", *offline, "--wheel-dir", tmp_path, sources], check=True)
        (source,) = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", *offline, "--target", target, source], check=True)
    # -S leaves out the path file through which the checkout is installed; the dependencies stay within reach.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(target), sysconfig.get_path("platlib")])}
    optemu = [sys.executable, "-S", target / "bin" / "optemu"]
    options = {"cwd": tmp_path, "env": environment}
    summary = json.loads(
        subprocess.check_output([*optemu, "run", "surplus", "--json", "--report", "--out", "out"], **options)
    )
    assert (summary["outcome"], len(set(summary["pids"]))) == ("converged", 4)
    assert "<script" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    subprocess.run([*optemu, "new", "mine"], check=True, **options)
    assert (tmp_path / "mine.toml").exists()
