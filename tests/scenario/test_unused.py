"""What was set either has its effect, or is named."""

import pytest

import optemu
from optemu.theory.resolve import resolve


def model_of(name, changes):
    return resolve(optemu.load(name).set(changes))


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("surplus", "communication.period", 2),
        ("surplus", "algorithm.alpha", 2),
        ("surplus", "algorithm.patience", 2),
        ("surplus", "communication.trigger", "dynamic"),
        ("surplus", "network.heartbeat", 2),
        ("surplus", "network.burst", 2),
        ("surplus", "problem.regularize", 2),
        ("extra", "communication.size", 2),
        ("extra", "topology.dwell", 2),
        ("extra", "run.max_rate", 2),
        ("pi-consensus", "communication.period", 2),
        ("pi-consensus", "communication.top", 1),
        ("pi-consensus", "communication.floor", 1),
        ("ifp-allocation", "communication.min_gap", 1),
    ],
)
def test_a_key_without_effect_is_a_warning_that_names_it(name, key, value):
    (warning,) = model_of(name, {key: value}).warnings
    assert warning.startswith(f"{key} has no effect: ")


def test_a_files_own_key_is_a_warning_unless_its_law_was_switched(tmp_path):
    text = 'problem.random = 3\ntopology.generate = "ring"\nrun.duration = 5\n[algorithm]\nrho = 2\nname = '
    (tmp_path / "extra.toml").write_text(text + '"extra"')
    (tmp_path / "admm.toml").write_text(text + '"admm"')
    assert "algorithm.rho has no effect" in model_of(tmp_path / "extra.toml", {}).warnings[0]
    switched = model_of(tmp_path / "admm.toml", {"algorithm.name": "extra"})
    assert not switched.warnings and "algorithm.rho is not used" in switched.notes[0]


def test_a_title_does_not_outlive_what_it_describes():
    assert model_of("dispatch", {"problem.case": "case9"}).settings.title == "case9"
    assert model_of("dispatch", {"problem.case": "case9", "title": "Mine"}).settings.title == "Mine"
    assert "39-bus" in model_of("dispatch", {"problem.case": "case39", "network.loss": 0.1}).settings.title
    assert model_of("extra", {"algorithm.name": "admm"}).settings.title.endswith("run with admm")


@pytest.mark.parametrize("name", ["G3", "g3", "3"])
def test_a_unit_of_a_case_can_be_changed(name):
    """At case9's price of 24.04 its third unit would give 94 MW."""
    changes = {f"node.{name}.upper": 50, "problem.case": "case9"}
    result = optemu.run("dispatch", engine="ideal", set=changes)
    assert result.x[2, 0] == 50 and result.x.sum() == pytest.approx(315)
    assert optemu.run(result.folder, engine="ideal").digest == result.digest


def test_a_unit_of_a_table_can_be_changed_in_the_file(tmp_path):
    (tmp_path / "units.csv").write_text("name,cost,lower,upper\nNorth Bay,x^2,0,9\nSouth,x^2,0,9\n")
    (tmp_path / "mine.toml").write_text(
        'problem = { table = "units.csv", total = 8 }\nalgorithm.name = "surplus"\ntopology.generate = "ring"\n'
        'run.duration = 5\n[node."North Bay"]\nupper = 3\n'
    )
    assert model_of(tmp_path / "mine.toml", {}).units.optimum.x[:, 0] == pytest.approx([3, 5])
    assert model_of(tmp_path / "mine.toml", {"node.North Bay.upper": 1}).units.optimum.x[:, 0] == pytest.approx([1, 7])
