"""How a run on data grows with the rows and the features: `python -m benchmarks.data`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

SIZES = ((10_000, 30), (100_000, 30), (1_000_000, 30), (1_000, 1_000), (10_000, 1_000), (100_000, 1_000))
SCENARIO = """
problem = {data = "rows.csv", model = "logistic", nodes = 8}
algorithm = {name = "extra", alpha = 1}
topology = {generate = "ring"}
run = {duration = 50}
"""


def write_rows(path: Path, rows: int, features: int) -> None:
    """Normal features, and two classes that a plane parts but for noise. A block of 1,000 rows is repeated."""
    rng = np.random.default_rng(0)
    table = rng.normal(size=(1000, features))
    classes = table.sum(axis=1) + rng.normal(size=1000) * features**0.5 > 0
    np.savetxt(path, np.column_stack([table, classes]), "%.3f", ",")
    block = path.read_bytes()
    with path.open("ab") as file:
        file.writelines([block] * (rows // 1000 - 1))


def measure(rows: int, features: int) -> tuple[float, float]:
    """The processor seconds and the peak MB of the whole command: reading, the optimum, the rounds and the files."""
    with tempfile.TemporaryDirectory() as folder:
        write_rows(Path(folder, "rows.csv"), rows, features)
        Path(folder, "data.toml").write_text(SCENARIO)
        words = [sys.executable, "-m", "optemu", "run", "data.toml", "--engine", "inline", "--out", "out"]
        process = subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"the run on {rows} rows of {features} features failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    print("| Rows | Features | Seconds | MB | Against a tenth of the rows |\n|---|---|---|---|---|")
    found: dict[tuple[int, int], tuple[float, float]] = {}
    for rows, features in SIZES:
        seconds, memory = found[rows, features] = measure(rows, features)
        tenth = found.get((rows // 10, features))
        ratios = f"{seconds / tenth[0]:.1f} times the time, {memory / tenth[1]:.1f} times the memory" if tenth else ""
        print(f"| {rows:,} | {features:,} | {seconds:.1f} | {memory:,.0f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
