"""What all three studies say alike: the keys that have no effect, and the phase that they score."""

import warnings

import pytest

import optemu

STUDIES = {
    "sweep": lambda scenario: optemu.sweep(scenario, {"algorithm.gain": [0.1, 0.2]}, seeds=2, jobs=1).summary,
    "margin": lambda scenario: optemu.margin(scenario, "algorithm.gain", jobs=1),
    "compare": lambda scenario: optemu.compare(scenario, jobs=1).summary,
}


def warned(study):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        summary = study()
    assert summary["warnings"] == [str(warning.message) for warning in caught]
    return [text.partition(":")[0] for text in summary["warnings"]]


@pytest.mark.parametrize("name", STUDIES)
def test_a_key_without_effect_is_named_once(pair, name):
    assert warned(lambda: STUDIES[name](pair.set({"algorithm.beta": 2}))) == ["algorithm.beta has no effect"]


@pytest.mark.parametrize("key", ["algorithm.beta", "run.timeout"])
def test_a_swept_key_without_effect_is_named(pair, key):
    vary = {key: [1, 2], "algorithm.gain": [0.1, 0.2]}
    assert warned(lambda: optemu.sweep(pair, vary, jobs=1).summary) == [f"{key} has no effect"]


def test_keys_that_a_study_itself_leaves_unused_are_not_named(pair):
    flow = {"algorithm.name": "averaging", "algorithm.step": 0.1, "run.duration": 6}
    scenario = pair.set(flow | {"communication": {"policy": "event", "trigger": "fading", "size": 0.2}})
    assert warned(lambda: optemu.margin(scenario, "communication.period", jobs=1)) == []
    assert warned(lambda: optemu.compare(scenario, jobs=1).summary) == []


@pytest.mark.filterwarnings("ignore:1 of the 2 phases")
def test_the_last_phase_is_scored_and_named(pair):
    changes = {"algorithm": {"name": "extra", "alpha": 0.2}, "run.duration": 120}
    scenario = pair.set(changes | {"change": [{"at": 60, "node": 1, "cost": "(x - 9)^2"}]})
    comparison = optemu.compare(scenario, tune=True, budget=8, jobs=1)
    assert all(row["reached"]["time"] > 60 for row in comparison.rows)
    swept = optemu.sweep(scenario, {"algorithm.alpha": [0.1]}, jobs=1)
    assert comparison.summary["phase"] == swept.summary["phase"] == {"number": 2, "start": 60, "end": 120}
    assert "the last of 2 phases, from 60 s" in comparison._record.remarks[-1]
