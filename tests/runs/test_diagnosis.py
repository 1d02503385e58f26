"""Each kind of remedy is followed, as a user would, and has to help."""

import re

import pytest

import optemu

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RING = optemu.Scenario(
    algorithm={"name": "gradient-tracking", "alpha": 0.1},
    topology={"generate": "ring"},
    run={"duration": 200, "log": False},
    node=[{"cost": f"{k + 1}*(x - {k * k})^2/8"} for k in range(4)],
)
FLOW = RING.set({"algorithm": {"name": "pi-consensus", "step": 0.1}, "communication.period": 0.1, "run.duration": 40})
GRID = optemu.load("dispatch").set({"run.duration": 400, "run.log": False})
DIGING = RING.set({"algorithm.name": "push-diging", "algorithm.alpha": 0.05, "run.duration": 600})


def run(scenario, changes=None, engine="inline"):
    """The summary, with the diagnosis as one text."""
    summary = optemu.run(scenario, set=changes, engine=engine).summary
    return summary | {"diagnosis": " ".join(summary["diagnosis"])}


def advised(summary):
    """The settings that the diagnosis spells out."""
    found = re.findall(r'([a-z]+\.[a-z_]+) = (true|"[a-z-]+"|[\d.e+-]*\d)', summary["diagnosis"])
    return {key: True if text == "true" else text.strip('"') if '"' in text else float(text) for key, text in found}


@pytest.mark.parametrize(
    ("scenario", "fault", "key"),
    [
        (RING, {"network.loss": 0.2}, "network.repair"),
        (FLOW, {"network.loss": 0.2}, "network.repair"),
        (FLOW, {"network.delay": 0.2}, "network.repair"),
        (GRID, {"network.loss": 0.05}, "network.repair"),
        (DIGING, {"network.loss": 0.1}, "network.repair"),
        (RING, {"network.delay": [0.001, 0.3]}, "communication.wait"),
        (RING, {"run.duration": 40}, "run.duration"),
        (FLOW, {"run.duration": 6}, "run.duration"),
        (GRID, {"run.duration": 100}, "run.duration"),
    ],
)
def test_the_setting_that_is_advised_makes_the_run_converge(scenario, fault, key):
    summary = run(scenario, fault)
    assert summary["outcome"] != "converged"
    assert list(advised(summary)) == [key]
    assert run(scenario, fault | advised(summary))["outcome"] == "converged"


def test_a_delayed_run_that_is_only_short_is_not_sent_to_the_repair():
    late = {"run.duration": 15, "run.tolerance": 0.05, "algorithm.step": 0.05, "network.delay": 0.961}
    summary = run("pi-consensus", late)
    assert "too short" in summary["diagnosis"] and "repair" not in summary["diagnosis"]
    assert run("pi-consensus", late | advised(summary))["outcome"] == "converged"


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize(
    ("network", "words"),
    [
        ({"outage": [{"start": 5, "nodes": [3]}]}, "Node 3 is cut off for good, from 5 s on"),
        ({"outage": [{"start": 5, "end": 300, "partition": [[2]]}]}, "Node 2 is cut off from 5 s until 300 s"),
        ({"link": [{"edge": f"{k} -> 1", "loss": 1} for k in (2, 4)]}, "Node 1 is cut off for good, from 0 s on"),
        ({"outage": [{"start": 2, "links": ["1 -> 2"]}]}, "The link 1 -> 2 is down for good"),
    ],
)
def test_what_is_cut_off_is_named_and_neither_the_repair_nor_a_longer_run_is_advised(network, words, repair):
    summary = run(RING, {"network": network | {"repair": repair}, "run.duration": 50})
    assert words in summary["diagnosis"]
    assert (advised(summary), summary["needed"]) == ({}, None)


def test_the_offline_node_is_named_and_not_those_behind_it():
    summary = run("surplus", {"network.outage": [{"start": 5, "nodes": [2]}], "run.duration": 30})
    assert summary["diagnosis"].startswith("Node 2 is cut off for good")


def test_a_dead_link_taken_out_of_the_topology_does_no_harm():
    summary = run(FLOW, {"network.outage": [{"start": 1, "links": ["1 -- 4"]}]})
    assert "links 1 -> 4 and 4 -> 1" in summary["diagnosis"] and "[topology]" in summary["diagnosis"]
    assert run(FLOW, {"topology.graphs": [["1 -- 2", "2 -- 3", "3 -- 4"]]})["outcome"] == "converged"


def test_a_full_queue_is_named_with_the_period_and_the_bandwidth_that_empty_it():
    narrow = {"network.bandwidth": 200, "network.repair": True}  # 24 bytes every 0.1 s are 240 a second
    diagnosis = run(FLOW, narrow)["diagnosis"]
    assert "queue" in diagnosis and "bandwidth above 240" in diagnosis and "period must be above 0.12" in diagnosis
    for remedy in ({"network.bandwidth": 250}, {"communication.period": 0.2}):
        summary = run(FLOW, narrow | remedy)
        assert (summary["outcome"], summary["diagnosis"]) == ("converged", "")


@pytest.mark.parametrize("scenario", [RING, FLOW, GRID])
def test_a_lower_quantum_helps_where_it_is_advised(scenario):
    summary = run(scenario, {"network.quantum": 0.3})
    assert "Lower network.quantum" in summary["diagnosis"] and not advised(summary)
    assert run(scenario, {"network.quantum": 1e-6})["outcome"] == "converged"


def test_less_added_curvature_helps_where_it_is_advised():
    case = {"problem.case": "case5", "run.duration": 600}
    assert "Lower problem.regularize" in run(GRID, case | {"problem.regularize": 1}, "ideal")["diagnosis"]
    assert run(GRID, case | {"problem.regularize": 0.01}, "ideal")["outcome"] == "converged"


def test_graphs_that_the_law_cannot_take_are_blamed_before_the_losses():
    lopsided = {"topology.graphs": [["1 -> 2", "2 -> 3", "3 -> 4", "4 -> 1", "1 -> 3"]], "network.loss": 0.1}
    summary = run(FLOW, lopsided)
    assert "needs balanced graphs" in summary["diagnosis"] and not advised(summary)


def test_a_divergence_under_delay_is_not_blamed_on_the_gains_alone():
    wild = {"algorithm.beta": 30}
    diagnosis = run(FLOW, wild | {"network.delay": 0.5})["diagnosis"]
    assert "without faults" in diagnosis and "late messages" in diagnosis
    assert "without faults" not in run(FLOW, wild)["diagnosis"]


def test_a_slow_start_says_at_least_and_the_run_does_need_that_much():
    case = {"problem.case": "case118", "topology.generate": "branches", "run.duration": 1000}
    summary = run(GRID, case, "ideal")
    assert "at least" in summary["diagnosis"] and "about" not in summary["diagnosis"]
    assert run(GRID, case | {"run.duration": round(summary["needed"])}, "ideal")["outcome"] == "not-converged"


def test_unserved_load_is_shown_and_its_lower_cost_is_no_saving(command, tmp_path):
    lossy = ["--set", "problem.case=case5", "--set", "network.loss=0.1", "--set", "run.duration=100"]
    printed = command("run", "dispatch", "--engine", "inline", *lossy, "--out", "out").stdout
    summary = optemu.load_result(tmp_path / "out").summary
    assert summary["unserved"] == pytest.approx(1000 - sum(x for (x,) in summary["x"]))
    assert summary["cost"] < summary["optimum"]["cost"] and summary["regularize"]["cost_gap"] is None
    assert f"unserved  {summary['unserved']:.6g} MW" in printed
    assert "cost gap" not in printed and "cannot be compared" in printed


class Leaky(optemu.Rounds):
    """Gradient tracking as a user might write it, with no repair."""

    name = "leaky"

    def start(self):
        gradient = self.cost.gradient(self.node.start)
        return self.node.start, gradient, gradient

    def send(self, state, out_links):
        return state[:2]

    def update(self, state, inbox):
        x = state[0] - inbox.disagreement(0) / 3 - 0.1 * state[1]
        gradient = self.cost.gradient(x)
        return x, state[1] - inbox.disagreement(1) / 3 + gradient - state[2], gradient

    def conserved(self, state):
        return state[1] - state[2]


def test_a_lossy_run_of_a_law_without_repair_says_so_once_and_does_not_advise_it():
    with pytest.warns(UserWarning) as caught:
        summary = run(RING, {"algorithm": {"name": Leaky}, "network.loss": 0.2})
    said = [str(warning.message) for warning in caught]
    assert said == summary["warnings"]
    assert len([text for text in said if "leaky has no network.repair" in text]) == 1
    assert "has no repair" in summary["diagnosis"] and not advised(summary)


def test_a_slow_dispatch_names_a_law_that_is_quicker():
    fleet = {"problem.case": "case24_ieee_rts", "run.duration": 600}
    law = advised(run(GRID, fleet, "ideal"))["algorithm.name"]
    assert run(GRID, fleet | {"algorithm.name": law, "run.duration": 300})["outcome"] == "converged"


def test_a_total_that_the_nodes_find_infeasible_is_never_converged():
    summary = run(GRID, {"algorithm.name": "price-search", "problem.case": "case5", "problem.total": 2000})
    assert (summary["outcome"], summary["feasibility"]["feasible"]) == ("not-converged", False)
    assert summary["unserved"] == pytest.approx(2000 - 1530)
    assert "have found out" in summary["diagnosis"]


def test_rounds_that_outlast_the_delays_steady_a_law_that_they_upset():
    late = {"network.delay": [0, 3], "network.repair": True}
    summary = run("exact-diffusion", late)
    assert set(advised(summary)) == {"communication.wait", "algorithm.step", "run.duration"}
    assert run("exact-diffusion", late | advised(summary))["outcome"] == "converged"


def test_a_bias_is_found_beneath_the_swing_that_a_trigger_leaves():
    late = {"algorithm.step": 0.05, "network.delay": 0.3, "run.duration": 40}
    assert advised(summary := run("pi-consensus", late)) == {"network.repair": True}
    assert run("pi-consensus", late | advised(summary))["outcome"] == "converged"


def test_nodes_that_have_stopped_are_not_sent_to_a_longer_run():
    summary = run("dgd", {"algorithm.power": 0, "run.duration": 3000}, "ideal")
    assert "a longer run will not help" in summary["diagnosis"] and not advised(summary)


def test_a_lower_threshold_helps_where_the_trigger_is_named():
    coarse = {"algorithm.step": 0.05, "communication.epsilon": 0.5}
    assert "communication.epsilon" in run("pi-consensus", coarse)["diagnosis"]
    assert run("pi-consensus", coarse | {"communication.epsilon": 0.005})["outcome"] == "converged"


@pytest.mark.parametrize("repair", [False, True])
def test_under_long_delays_the_repair_is_advised_only_with_lower_gains(repair):
    late = {"communication.policy": "periodic", "communication.period": 0.1, "algorithm.step": 0.1, "network.delay": 1}
    summary = run("pi-consensus", late | {"network.repair": repair, "run.duration": 60})
    assert summary["outcome"] == ("diverged" if repair else "not-converged") and not advised(summary)
    factor = float(re.search(r"algorithm.alpha or algorithm.beta ([\d.]+) times lower", summary["diagnosis"])[1])
    gentle = {
        "algorithm.alpha" if repair else "algorithm.beta": 1 / factor,
        "network.repair": True,
        "run.duration": 150,
    }
    assert run("pi-consensus", late | gentle)["outcome"] == "converged"


@pytest.mark.parametrize("trigger", ["fading", "dynamic"])
def test_a_threshold_that_cannot_fade_under_this_law_is_named_with_the_key_that_mends_it(trigger):
    scenario = optemu.load("saddle-point").set({"communication": {"policy": "event", "trigger": trigger, "decay": 0.3}})
    summary = run(scenario)
    assert summary["outcome"] == "not-converged"
    assert advised(summary) == {"communication.share": 0}
    assert summary["diagnosis"] in summary["warnings"]
    mended = run(scenario, advised(summary))
    assert mended["outcome"] == "converged" and not any("spread" in text for text in mended["warnings"])


def test_a_trigger_that_has_no_such_key_is_not_sent_to_a_longer_run():
    summary = run("saddle-point", {"communication": {"policy": "event", "trigger": "spread"}, "run.duration": 10})
    assert summary["diagnosis"].endswith("Use another trigger.")
