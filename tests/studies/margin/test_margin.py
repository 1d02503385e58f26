import json
import math
import signal
import subprocess
import sys

import pytest

import optemu
from optemu.studies.margin.behaviour import behaviour_of
from optemu.studies.margin.edge import CONVERGED, Edges
from optemu.studies.margin.key_range import KeyRange


@pytest.mark.parametrize("start", [0.25, 0.01, 3])
def test_too_slow_is_told_from_unstable_wherever_the_search_starts(pair, start):
    found = optemu.margin(pair, "algorithm.gain", set={"algorithm.gain": start}, jobs=1)
    edge = (1 + 0.01 ** (1 / 40)) / 2  # |1 − 2 gain|^40 = 0.01
    assert 0.98 * edge <= found["margin"] <= edge < found["fails_at"] <= 1.02 * edge
    assert found["failure"] == "slow"
    assert 1 <= found["hopeless_at"] <= 1.03
    assert (found["bound"], found["seeds"]) == (None, [0])


def test_the_period_of_the_command_matches_the_closed_form(pair, command):
    changes = ["--set=algorithm.name=averaging", "--set=communication.period=0.1", "--set=algorithm.step=0.1"]
    done = command("margin", "pair.toml", "communication.period", "--plugin=laws.py", *changes, "--jobs=1", "--json")
    found = json.loads(done.stdout)
    assert (found["margin"], found["fails_at"]) == (0.9, 1.0)  # the error goes as |1 − 2 period|^k


@pytest.mark.filterwarnings("ignore:.*messages were lost")
def test_losses_that_move_the_average_stall_the_run(pair):
    found = optemu.margin(pair, "network.loss", jobs=1)
    assert found["seeds"] == [0, 1, 2, 3, 4]
    assert found["failure"] == "stalled"
    assert "without faults" in found["verdict"]
    for loss, all_converge in ((found["margin"], True), (found["fails_at"], False)):
        rows = optemu.sweep(pair, {"network.loss": [loss]}, seeds=5, jobs=1).rows
        assert all(row["outcome"] == "converged" for row in rows) == all_converge


def test_the_theorems_bound_stands_beside_the_margin(pair):
    changes = {"algorithm": {"name": "ifp-consensus", "beta": 0.2}, "communication.period": 0.5, "run.record": 0.5}
    found = optemu.margin(pair, "algorithm.beta", set=changes, jobs=1)
    assert found["bound"] == optemu.check(pair.set(changes))["limits"]["beta"] < found["margin"]
    assert (found["bound_is"], found["bound_unmet"]) == ("upper", [])


def test_a_gap_between_two_values_that_converge_is_found(pair):
    def kinds(values):
        edges.kinds |= {value: "unstable" if 2.5 < value < 3.6 or value > 7 else "converged" for value in values}

    edges = Edges(KeyRange(pair, "algorithm.gain"), kinds)
    edges.scan()
    edges.refine(CONVERGED)
    assert edges.stretch(CONVERGED) == (0.25, pytest.approx(2.5, rel=0.02), pytest.approx(2.5, rel=0.02))


@pytest.mark.parametrize(
    ("key", "complaint"),
    [("network.los", "did you mean"), ("algorithm.beta", "does not use"), ("title", "text"), ("seed", "no margin")],
)
def test_a_key_without_a_margin_is_refused(pair, key, complaint):
    with pytest.raises(optemu.InputError, match=complaint):
        optemu.margin(pair, key)


def test_a_run_that_waits_for_late_messages_has_not_come_to_rest():
    late = optemu.load("surplus").set({"network.delay": 491})
    assert behaviour_of(late, math.inf).kind in ("slow", "unclear")


def test_an_interrupted_search_prints_its_trials(pair, visits, tmp_path, wait_until):
    (tmp_path / "hold4").touch()
    line = [sys.executable, "-m", "optemu", "margin", "pair.toml", "algorithm.tag", "--plugin=laws.py", "--jobs=1"]
    with subprocess.Popen([*line, "--set=algorithm.tag=1", "--json"], cwd=tmp_path, stdout=subprocess.PIPE) as search:
        try:
            wait_until(lambda: len(visits()) == 3)
        finally:
            search.send_signal(signal.SIGINT)
        found = json.loads(search.communicate()[0])
    assert (search.returncode, found["complete"], found["margin"]) == (130, False, None)
    assert [(trial["value"], trial["behaviour"]) for trial in found["trials"]] == [(1, "converged"), (2, "converged")]
