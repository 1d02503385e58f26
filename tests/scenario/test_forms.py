"""The ways of writing a scenario that mean the same."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optemu
from optemu.bundled import bundled_scenarios
from optemu.theory.resolve import resolve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CLEAN = """
[algorithm]
name = "pi-consensus"
[communication]
policy = "periodic"
period = 0.5
[topology]
graphs = [["Zoë -> b", "b -> Zoë"]]
[network]
repair = true
[run]
duration = 3
[[node]]
name = "Zoë"
cost = "2*x^2 - exp(x)/9"
start = -1
[[node]]
name = "b"
cost = "(x - 1)^2 + exp(x)"
"""
TYPED = {
    "[algorithm]": "[Algorithm]",
    '"pi-consensus"': '"PI_Consensus"',
    'policy = "periodic"': 'Policy = "Periodic"',
    '"Zoë -> b"': '"zoe\N{COMBINING DIAERESIS}→B"',
    '"b -> Zoë"': '"b->Zoë"',
    "2*x^2 - exp(x)": "2x² − e^x",
    "start = -1": "start\N{NO-BREAK SPACE}= −1",
    "true": "True",
}


def digest(source, **options):
    return optemu.run(source, engine="inline", **options).digest


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")]
)
def test_a_scenario_typed_on_any_system_gives_the_same_run(tmp_path, encoding, newline):
    text = CLEAN
    for clean, typed in TYPED.items():
        assert clean in text
        text = text.replace(clean, typed)
    (tmp_path / "clean.toml").write_text(CLEAN, encoding="utf-8")
    (tmp_path / "typed.toml").write_text(text, encoding=encoding, newline=newline)
    assert digest(tmp_path / "typed.toml") == digest(tmp_path / "clean.toml")


def test_every_way_to_give_a_graph_points_from_sender_to_receiver(tmp_path):
    (tmp_path / "edges.csv").write_text("sender,receiver,weight\n1,2,0.5\n2,3,1\n")
    named = nx.DiGraph([("1", "2", {"weight": 0.5}), ("2", "3")])
    nx.write_graphml(named, tmp_path / "graph.graphml")
    forms = [
        {"graphs": ["1 -> 2: 0.5", "3 <- 2"]},
        {"graphs": [[(1, 2, 0.5), (2, 3)]]},
        {"graphs": named},
        {"graphs": [nx.DiGraph([(0, 1, {"weight": 0.5}), (1, 2)])]},
        {"adjacency": np.array([[0, 0, 0], [0.5, 0, 0], [0, 1, 0]])},
        {"file": tmp_path / "edges.csv"},
        {"file": [tmp_path / "graph.graphml"]},
    ]
    base = optemu.load("nonsmooth")
    for form in forms:
        assert resolve(base.set({"topology": form})).schedule.at(0).edges() == [(0, 1, 0.5), (1, 2, 1)], form


def test_an_undirected_networkx_graph_has_both_directions():
    assert digest("gradient-tracking", set={"topology": {"graphs": nx.cycle_graph(20)}}) == digest("gradient-tracking")


def test_paths_are_relative_to_the_scenario_and_the_stored_one_needs_none(tmp_path):
    (tmp_path / "data").mkdir()
    table = tmp_path / "data" / "units.csv"
    table.write_text("Name;A;B;C;Pmin;Pmax;Status\n=G;0,5;1;0;0;10;1\nH;1;0;2;0;10;on\nI;1;0;0;0;10;0\n")
    (tmp_path / "data" / "s.toml").write_text(
        'problem = {table = "units.csv", total = 5}\nalgorithm.name = "surplus"\n'
        'topology.generate = "ring"\nrun.duration = 300'
    )
    result = optemu.run(tmp_path / "data" / "s.toml", engine="inline")
    assert dict(zip(result.nodes, result.x.ravel(), strict=True)) == pytest.approx({"=G": 3, "H": 2})
    assert "\n0,'=G," in (result.folder / "messages.csv").read_text()
    assert result.table("messages")["sender"][0] == "=G"
    table.unlink()
    assert digest(result.folder) == result.digest


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    st.lists(
        st.text("ab1:->,\"'=é# ", min_size=1, max_size=5).map(str.strip).filter(bool),
        min_size=3,
        max_size=3,
        unique=True,
    )
)
def test_any_names_survive_the_stored_scenario_and_the_tables(names):
    scenario = optemu.load("nonsmooth").set({f"node.{k}.cost": "x^2 + x" for k in (1, 2, 3)})
    nodes = [node | {"name": name} for node, name in zip(scenario.get("node"), names, strict=True)]
    ring = [[(names[k - 1], names[k], 0.1) for k in range(3)]]
    changes = {"node": nodes, "topology.graphs": ring, "run": {"duration": 0.1, "record": 1}, "network.loss": 0.5}
    result = optemu.run(scenario, engine="inline", set=changes)
    assert result.table("trajectory")["node"][:3].tolist() == names
    assert digest(result.folder) == result.digest


def test_defaults_share_out_the_total():
    units = resolve(optemu.load("two-resources").set({"node.1.lower": 1})).units.locals
    assert [unit.start for unit in units] == [1, 0, 0, 0, 0]
    assert [unit.surplus.tolist() for unit in units] == [[1, 0.6]] * 5
    nodes = [{"cost": "x^2", "demand": 4}, {"cost": "x^2"}, {"cost": "x^2"}]
    changes = {"problem": {"total": 10}, "node": nodes, "topology": {"generate": "ring"}}
    assert [unit.demand for unit in resolve(optemu.load("ifp-allocation").set(changes)).units.locals] == [4, 3, 3]


def test_random_graphs_are_redrawn_and_follow_the_seed():
    first, other = (resolve(optemu.load("push-diging").set({"seed": seed})).schedule for seed in (1, 2))
    assert len(first.graph(0)) == len(first.graph(1)) == 60
    assert first.graph(0).edges() not in (first.graph(1).edges(), other.graph(0).edges())


def test_changing_a_scenario_leaves_the_original_alone():
    original = optemu.load("surplus")
    assert original.set({"node[2].cost": "x^2"}).get("node.2.cost") == "x^2"
    assert original.get("node.2.cost") == "x^3"


def test_a_stored_estimate_does_not_vouch_for_an_edited_cost():
    stored = optemu.run("pi-consensus", engine="inline", set={"run.duration": 0.01})
    assert resolve(optemu.load(stored.folder)).units.curvatures[7].source == "estimated"
    conditions = optemu.check(stored.folder, set={"node.8.cost": "x^4/100 + x^2/100"})["conditions"]
    assert any("curvature" in entry["name"] and entry["status"] == "fails" for entry in conditions)


def test_a_new_source_of_nodes_or_graphs_replaces_the_old_one():
    model = resolve(optemu.load("pi-consensus").set({"problem.random": 3, "topology.generate": "directed-ring"}))
    assert model.schedule.at(0).edges() == [(0, 1, 1), (1, 2, 1), (2, 0, 1)]


@pytest.mark.parametrize("name", bundled_scenarios())
def test_the_stored_form_of_every_bundled_scenario_repeats_it(name):
    engine = "ideal" if name == "counterexample" else "inline"
    brief = {"run.duration": 0.2, "run.record": 0.1, "change": None, "problem.profile": None}
    first = optemu.run(name, engine=engine, set=brief)
    assert optemu.run(first.folder, engine=engine).digest == first.digest
