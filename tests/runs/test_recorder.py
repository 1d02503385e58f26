import random

import numpy as np
import pytest

import optemu

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RING = optemu.Scenario(
    problem={"random": 3}, algorithm={"name": "gradient-tracking"}, topology={"generate": "ring"}, run={"duration": 50}
)


class Clock(optemu.Trigger):
    """Its state is the time, under a name that the law has taken."""

    name = "clock"
    columns = ("tracker",)

    def start(self):
        return (0.0,)

    def rate(self, state, *_):
        return (1.0,)

    def threshold(self, *_):
        return 1e-4


class Gambler(optemu.Rounds):
    name = "gambler"

    def start(self):
        return (self.node.start,)

    def send(self, state, out_links):
        return state

    def update(self, state, inbox):
        return (random.random(),)


def test_a_triggers_state_is_recorded_and_drawn_beside_a_vector():
    result = optemu.run(
        RING, set={"problem.dimension": 5, "communication": {"policy": "event", "trigger": Clock}}, engine="inline"
    )
    assert result.summary["trigger_columns"] == ["trigger_tracker"]
    assert np.array_equal(result.states("trigger_tracker")[:, 0, 0], result.times)
    assert result.summary["drift"] < 1e-12
    assert result.plot("trigger").axes[0].lines[0].get_ydata().tolist() == result.times.tolist()


def test_a_warning_from_the_nodes_reaches_the_summary_and_the_user_once():
    with pytest.warns(UserWarning) as caught:
        stored = optemu.run(RING, set={"algorithm.name": Gambler}, engine="inline").summary["warnings"]
    assert [str(warning.message) for warning in caught] == stored
    assert len([text for text in stored if "self.random" in text]) == 1


def test_a_growing_queue_shows_in_the_summary_and_in_the_figure_of_delays():
    # Each round's 16 bytes take 2 s, so the message of round k arrives at 2 (k + 1).
    result = optemu.run(RING, set={"network.bandwidth": 8}, engine="inline")
    assert result.summary["longest_delay"] == 51
    assert [line.get_ydata().tolist() for line in result.plot("delays").axes[0].lines] == [list(range(2, 52))] * 2


def test_a_thousand_features_reach_the_terminal_and_the_figures(command, tmp_path):
    rows = np.random.default_rng(1).integers(0, 2, (6, 1001))
    np.savetxt(tmp_path / "wide.csv", rows, "%d", ",", header=",".join(f"f{k}" for k in range(1001)), comments="")
    keys = ["problem.data=wide.csv", "problem.nodes=3", "problem.scale=false", "run.duration=3"]
    printed = command("run", "breast-cancer", *(f"--set={key}" for key in keys), "--engine=inline", "--out=out").stdout
    result = optemu.load_result(tmp_path / "out")
    assert result.states().shape == (4, 3, 1001) and np.array_equal(result.states()[-1], result.x)
    assert max(map(len, printed.splitlines())) < 400
    assert [axes.get_ylabel() for axes in result.plot("states").axes] == ["x1", "x2", "x3", "x4"]
