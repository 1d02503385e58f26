import json

import pytest
from pytest import approx

import optemu
from optemu import InputError, check
from optemu.theory.assessment import assess
from optemu.theory.resolve import resolve

CENTRAL = {"communication_policy": "central-event", "topology": "ring"}


@pytest.mark.parametrize(
    ("law", "keys", "given"),
    [
        ("ifp-allocation", "algorithm_beta", {"communication_period": 0.5}),
        ("ifp-allocation", "algorithm_alpha", {"communication_period": 0.5}),
        ("ifp-allocation", "algorithm_alpha communication_period", {}),
        ("ifp-allocation", "algorithm_alpha algorithm_beta communication_period", {}),
        ("ifp-consensus", "algorithm_beta algorithm_step communication_period", {}),
        ("ifp-consensus", "algorithm_beta communication_period", {"algorithm_step": 0.01}),
        ("ifp-consensus", "algorithm_alpha", {"algorithm_step": 0.01}),
        ("ifp-consensus", "algorithm_alpha algorithm_beta", {"algorithm_step": 0.3}),
        ("ifp-consensus", "algorithm_alpha algorithm_step", {"communication_policy": "event"}),
        ("pi-consensus", "algorithm_beta", {}),
        ("pi-consensus", "algorithm_alpha", {"communication_policy": "event", "topology": "ring"}),
        ("pi-consensus", "communication_period", {"topology": "ring"}),
        ("pi-consensus", "algorithm_beta", {"topology": "ring", "communication_period": 0.006}),
        ("pi-consensus", "communication_kappa communication_min_gap", CENTRAL),
        ("pi-consensus", "communication_kappa", CENTRAL | {"communication_min_gap": 0.002}),
        ("pi-consensus", "communication_min_gap", CENTRAL | {"communication_kappa": 0.05}),
        ("saddle-point", "algorithm_alpha", {}),
        ("surplus", "algorithm_c", {}),
    ],
)
def test_chosen_values_are_certified_together(parabolas, law, keys, given):
    report = check(parabolas(law, **given, **dict.fromkeys(keys.split(), "auto")))
    assert report["certified"]
    assert set(report["chosen"]) == {key.replace("_", ".", 1) for key in keys.split()}


def test_a_period_that_would_skip_a_graph_is_avoided(parabolas):
    # The bound is 1/(2β) − 1 = 2/0.9, so the first choice would be a whole cycle.
    keys = {"algorithm_beta": 0.5 / (1 + 2 / 0.9), "communication_period": "auto"}
    report = check(parabolas("ifp-consensus", (1, 1, 1), [["1 -- 2"], ["2 -- 3"]], **keys))
    assert report["certified"] and 1 < report["chosen"]["communication.period"] < 2


def test_a_step_divides_the_given_period(parabolas):
    report = check(parabolas("ifp-consensus", algorithm_beta=0.1, algorithm_step="auto", communication_period=0.7))
    step = report["chosen"]["algorithm.step"]
    assert 700_000_000 % round(step * 1e9) == 0 and step < report["limits"]["step"]


@pytest.mark.parametrize(
    ("law", "keys", "message"),
    [
        ("ifp-consensus", {"communication_period": "auto"}, "communication.period: .*lower beta"),
        ("ifp-consensus", {"algorithm_beta": "auto", "algorithm_step": 5}, "algorithm.beta: .*lower the step"),
        ("ifp-consensus", {"algorithm_beta": "auto", "curvatures": (0, 1, 1)}, "algorithm.beta: .*node 1"),
        ("pi-consensus", {"communication_period": "auto"}, "communication.period: .*undirected"),
        ("pi-consensus", {"algorithm_step": "auto"}, "algorithm.step: .*no theorem"),
        ("saddle-point", {"communication_period": "auto"}, "communication.period: .*no theorem"),
    ],
)
def test_without_a_bound_auto_is_refused(parabolas, law, keys, message):
    with pytest.raises(InputError, match=message):
        check(parabolas(law, **keys))


def test_a_tiny_period_is_chosen_with_a_warning(parabolas):
    scenario = parabolas("pi-consensus", (1, 1, 100), "ring", communication_period="auto")
    assert "samples for each node" in assess(resolve(scenario)).warning()
    assert "samples for each node" in check(scenario)["warnings"][0]


def test_the_choice_is_recorded_and_repeated(parabolas):
    result = optemu.run(parabolas("ifp-consensus", algorithm_beta="auto", communication_period=0.5), engine="inline")
    stored = json.loads((result.folder / "check.json").read_text())
    assert result.summary["chosen"] == stored["chosen"] == {"algorithm.beta": approx(0.9 / (2 * (1 + 0.5)))}
    again = optemu.load(result.folder / "scenario.toml")
    assert again.get("algorithm.beta") == stored["chosen"]["algorithm.beta"]
    assert optemu.run(again, engine="inline").digest == result.digest
