import json
import math

import pytest
from click.testing import CliRunner
from pytest import approx

import optemu
from agent.laws.ifp_consensus import IfpConsensus
from optemu import check
from optemu.bundled import bundled_scenarios
from optemu.cli.check import command
from optemu.theory.assessment import assess
from optemu.theory.resolve import resolve
from optemu.theory.spectra import sparse_second
from topology.generators import FAMILIES

LAWS = ("ifp-allocation", "ifp-consensus", "pi-consensus", "saddle-point", "surplus")


@pytest.mark.parametrize("name", sorted(bundled_scenarios()))
def test_bundled_scenarios_give_strict_json_and_a_table(name):
    report = json.loads(CliRunner().invoke(command, [name, "--json"]).stdout, parse_constant=pytest.fail)
    assert report["certified"] == all(entry["status"] == "holds" for entry in report["conditions"])
    assert all(entry["detail"].endswith(".") and entry["source"] for entry in report["conditions"])
    table = CliRunner().invoke(command, [name])
    assert table.exit_code == 0 and all(entry["name"] in table.stdout for entry in report["conditions"])


def test_a_users_text_stays_text():
    arguments = ["surplus", "--set", 'title="[bold]a\\u001b[2J"']
    assert "[bold]a\\x1b[2J" in CliRunner().invoke(command, arguments).stdout


def test_imbalance_names_its_node(parabolas, conditions):
    balance = conditions(parabolas("ifp-consensus", topology=[["1 -> 2: 3", "2 -> 3", "3 -> 1: 2"]]))["balanced"]
    assert (balance["status"], balance["value"], balance["where"]) == ("fails", 2, "node 2")


@pytest.mark.parametrize(
    ("keys", "connected"),
    [
        ({}, True),
        ({"communication_period": 2}, False),
        ({"communication_period": 3}, True),
        ({"algorithm_step": 2}, False),
        ({"run_duration": 1}, False),
    ],
)
def test_only_the_graphs_in_use_count_for_connectivity(parabolas, keys, connected):
    assert check(parabolas("ifp-consensus", topology=[["1 -- 2"], ["2 -- 3"]], **keys))["connected"] is connected


def test_redrawn_graphs_are_sampled_until_they_connect(parabolas):
    sparse = parabolas("surplus", [1] * 100, "random", topology_edges=3, run_duration=1e6, problem_total=99)
    assert check(sparse)["connected"] is True
    assert check(sparse, set={"run.duration": 30})["connected"] is False  # 90 edges cannot join 100 nodes


def test_a_sample_of_graphs_is_marked(parabolas, conditions):
    beta = conditions(parabolas("ifp-consensus", topology="random-balanced", topology_redraw=True, run_duration=1e6))[
        "beta"
    ]
    assert beta["estimated"] and "examined" in beta["detail"]


def test_an_infeasible_total_is_a_finding():
    result = CliRunner().invoke(command, ["surplus", "--set", "problem.total=1000", "--json"])
    report = json.loads(result.stdout)
    assert (result.exit_code, report["feasible"], report["certified"]) == (0, False, False)
    tested = check("surplus", set={"problem.total": 1000, "algorithm.name": "feasibility"})
    assert (tested["feasible"], tested["certified"]) == (False, True)
    assert check("ifp-consensus")["feasible"] is None


@pytest.mark.parametrize(
    ("law", "changes", "name", "status"),
    [
        ("surplus", {"algorithm.c": 1}, "c", "fails"),
        ("surplus", {"node.1.cost": "x", "node.1.lower": 0, "node.1.upper": 5}, "strongly convex", "unknown"),
        ("surplus", {"network.loss": 0.1}, "perfect network", "fails"),
        ("surplus", {"network.loss": 0.1, "network.repair": True}, "perfect network", "unknown"),
        ("signed-surplus", {}, "epsilon", "unknown"),
        ("ifp-consensus", {"node.1.auxiliary": 1}, "initial sum", "fails"),
        ("ifp-consensus", {"node.1.auxiliary": 1, "node.2.auxiliary": -1}, "initial sum", "holds"),
        ("ifp-consensus", {"node.1.cost": "cos(x)"}, "strongly convex", "fails"),
        ("ifp-consensus", {"node.1.curvature": [2, 3]}, "given curvature", "fails"),
        ("ifp-consensus", {"node.1.cost": "x^2 + sin(x)", "node.1.curvature": [1, 2]}, "given curvature", "fails"),
        ("ifp-consensus", {"node.1.cost": "x^2 + sin(x)", "node.1.curvature": [1, 3]}, "given curvature", "holds"),
    ],
)
def test_assumptions(parabolas, conditions, law, changes, name, status):
    assert conditions(parabolas(law).set(changes))[name]["status"] == status


def test_an_estimated_curvature_is_marked_with_its_region(parabolas, conditions):
    found = conditions(parabolas("ifp-consensus").set({"node.1.cost": "x^2/2 + sin(x)/2"}))
    assert found["strongly convex"]["value"] == approx(0.5) and "estimated on [" in found["strongly convex"]["detail"]
    assert found["beta"]["estimated"]


@pytest.mark.parametrize("law", LAWS)
def test_one_node_needs_no_bound(parabolas, law):
    report = check(parabolas(law, [2]))
    assert report["certified"] and report["limits"].get("beta") is None


def test_a_plugin_inherits_no_certificate(parabolas):
    class Changed(IfpConsensus):
        name = "changed"

    report = check(parabolas("changed", algorithm_beta=0.1), plugins=[Changed])
    assert report["connected"] and not report["certified"] and report["limits"] == {}


def test_run_warns_in_one_line_and_still_runs(parabolas):
    scenario = parabolas("ifp-consensus", algorithm_beta=0.6, communication_policy="event", communication_c=2)
    with pytest.warns(UserWarning, match=r"^[^\n]*beta \(0.6, needs < 0.5, node 1\), c \(2[^\n]*$") as caught:
        optemu.run(scenario, set={"run.duration": 0.1}, engine="inline")
    assert len(caught) == 1
    assert assess(resolve(parabolas("saddle-point", communication_period=0.1))).warning() is None


@pytest.mark.parametrize(
    ("family", "size", "second"), [("ring", 2000, 2 - 2 * math.cos(2 * math.pi / 2000)), ("exponential", 512, 2)]
)
def test_sparse_second_eigenvalue(family, size, second):
    assert sparse_second(FAMILIES[family](size)) == approx(second, rel=1e-6)
