"""A table, a graph file or a trace, as the scenario uses it."""

import networkx
import pytest

import optemu
from optemu.errors import InputError
from optemu.theory.resolve import resolve

RING = {(0, 1), (1, 2), (2, 3), (3, 0), (1, 0), (2, 1), (3, 2), (0, 3)}
CITIES = "name,bus,a,pmin,pmax\nOslo,N,1,0,9\nRom,S,1,0,9\nBern,S,1,0,9\nWien,E,1,0,9\n"


@pytest.fixture
def scenario(tmp_path):
    """Four units on a ring. A value with a line end is the content of a file."""

    def make(keys):
        def placed(name, value):
            if isinstance(value, list):
                return [placed(f"{name}{k}", item) for k, item in enumerate(value)]
            if isinstance(value, bytes) or "\n" in str(value):
                (tmp_path / name).write_bytes(value if isinstance(value, bytes) else value.encode())
                return str(tmp_path / name)
            return value

        tables = {"problem": {"random": 4, "total": 1}, "topology": {"generate": "ring"}, "run": {"duration": 2}}
        base = optemu.Scenario(algorithm={"name": "surplus"}, **tables)
        return base.set({key: placed(key, value) for key, value in keys.items()})

    return make


def links(model, index=0):
    return {(sender, receiver) for sender, receiver, _ in model.schedule.graph(index).edges()}


def test_linear_units_without_a_lower_limit_stop_at_zero(scenario):
    model = resolve(scenario({"problem.table": "cost,pmax\n45,80\n12,60\n20,50\n", "problem.total": 100}))
    assert model.units.optimum.cost == pytest.approx(12 * 60 + 20 * 40)


def test_an_empty_lower_limit_stays_none_with_a_warning(scenario):
    model = resolve(scenario({"problem.table": "b,pmin,pmax\n45,,80\n12,0,60\n20,0,50\n", "problem.total": 100}))
    assert model.units.optimum.cost == pytest.approx(12 * 60 + 20 * 50 - 45 * 10)
    assert "-inf" in model.warnings[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_following_the_warning_about_an_unused_column_ends_it_and_the_stored_run_repeats(scenario):
    unread = scenario({"problem.table": "a,b,rating_hi\n1,0,2\n1,0,9\n", "problem.total": 6})
    assert "problem.columns.upper" in optemu.run(unread, engine="inline").summary["warnings"][0]
    result = optemu.run(unread, set={"problem.columns.upper": "rating_hi"}, engine="inline")
    assert (result.summary["warnings"], result.summary["optimum"]["cost"]) == ([], pytest.approx(2**2 + 4**2))
    assert optemu.run(result.folder, engine="inline").digest == result.digest


@pytest.mark.parametrize(
    "content",
    [
        "0 1\n1 2\n2 3\n3 0\n",
        "1.0,2.0\n2.0,3.0\n3.0,4.0\n4.0,1.0\n",
        "0 1 0 1\n1 0 1 0\n0 1 0 1\n1 0 1 0\n",
        "\n".join(networkx.generate_gml(networkx.cycle_graph(["Oslo", "Rom", "Bern", "Wien"]))),
        "\n".join(networkx.generate_graphml(networkx.cycle_graph(["n0", "n1", "n2", "n3"]))),
    ],
    ids=["from 0", "floats", "matrix", "labels", "generated ids"],
)
@pytest.mark.parametrize("nodes", [{}, {"problem.table": CITIES}], ids=["numbered", "named"])
def test_the_nodes_of_a_graph_file_go_by_name_or_else_by_number(scenario, nodes, content):
    assert links(resolve(scenario(nodes | {"topology.file": content}))) == RING


def test_all_the_files_of_a_schedule_count_from_the_same_number(scenario):
    model = resolve(scenario({"topology.file": ["0 -> 1\n", "1 -> 2\n2 -> 3\n"]}))
    assert (links(model, 0), links(model, 1)) == ({(0, 1)}, {(1, 2), (2, 3)})
    assert any("counted from 0" in note for note in model.notes)


def test_a_branch_table_links_the_units_on_its_buses(scenario):
    model = resolve(scenario({"problem.table": CITIES, "topology.file": "bus0,bus1\nN,Mid\nMid,S\nS,E\n"}))
    assert links(model) == {(0, 1), (1, 0), (1, 2), (2, 1), (1, 3), (3, 1)}


def test_the_code_page_of_a_graph_file_is_noted(scenario):
    table, graph = "name,a\nМосква,1\nКазань,1\n", "Москва -- Казань\n".encode("cp1251")
    model = resolve(scenario({"problem.table": table, "topology.file": graph}))
    assert links(model) == {(0, 1), (1, 0)} and any("cp1251" in note for note in model.notes)


def test_a_trace_names_its_links_as_a_graph_file_does(scenario):
    model = resolve(scenario({"network.trace": "from,to,delay\n0.0,1.0,20\n", "network.unit": "ms"}))
    assert [(link.edge, link.trace) for link in model.settings.network.link] == [("1 -> 2", [0.02])]
    assert not any("network.unit" in warning for warning in model.warnings)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"topology.file": "0 1\n1 4\n"}, "there is no node '0'"),
        ({"topology.file": "0 1 1\n1 0 1\n1 1 0\n"}, "the matrix has 3 rows"),
        ({"problem.table": CITIES, "problem.columns.uper": "pmax"}, 'did you mean "upper"'),
    ],
)
def test_a_file_that_does_not_fit_the_nodes_is_refused(scenario, keys, cause):
    with pytest.raises(InputError, match=cause):
        resolve(scenario(keys))


@pytest.mark.parametrize(("key", "value"), [("problem.cost", "x"), ("problem.ridge", 1), ("network.unit", "ms")])
def test_a_key_for_a_file_that_is_not_there_is_a_warning(scenario, key, value):
    assert resolve(scenario({key: value})).warnings[0].startswith(f"{key} has no effect")
