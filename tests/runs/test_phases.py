"""Scoring under changes. Three units with the costs x²/2, x² and x² share a total T as T/2, T/4 and T/4."""

import numpy as np
import pytest

import optemu
from optemu.runs import recorder

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FLEET = optemu.Scenario(
    problem={"total": 40},
    algorithm={"name": "surplus"},
    topology={"generate": "ring"},
    run={"duration": 450, "record": 1},
    node=[{"cost": cost, "lower": 0, "upper": 100} for cost in ("x^2/2", "x^2", "x^2")],
    change=[{"at": 150, "total": 80}, {"at": 300, "node": 1, "online": False}],
)
TOTALS, COSTS = [40, 80, 80], [400, 1600, 3200]
OPTIMA = np.array([[20, 10, 10], [40, 20, 20], [0, 40, 40]])


@pytest.fixture(scope="module")
def result():
    return optemu.run(FLEET, engine="inline")


@pytest.fixture(scope="module")
def errors(result):
    """A state at the instant of a change is still one of the phase before."""
    return np.abs(result.states()[:, :, 0] - OPTIMA[np.searchsorted([150, 300], result.times)]).max(axis=1)


def test_the_history_measures_against_the_optimum_in_force(result, errors):
    assert result.table("history")["error"] == pytest.approx(errors, abs=1e-7)
    optima = result.table("optima")
    assert optima["x"] == pytest.approx(OPTIMA.ravel(), abs=1e-7) and optima["time"][::3].tolist() == [0, 150, 300]


def test_each_phase_has_its_optimum_and_its_recovery_time(result, errors):
    phases = result.summary["phases"]
    assert [(phase["start"], phase["end"]) for phase in phases] == [(0, 150), (150, 300), (300, 450)]
    assert [phase["optimum"]["cost"] for phase in phases] == pytest.approx(COSTS)
    for phase in phases:
        back = np.flatnonzero(errors[: int(phase["end"]) + 1] > 0.01)[-1] + 1
        assert (phase["reached"]["time"], phase["recovery"]) == (back, back - phase["start"])
        assert phase["reached"]["sent"] == 6 * back


def test_the_other_keys_describe_the_last_phase(result):
    summary, last = result.summary, result.summary["phases"][-1]
    assert all(summary[key] == last[key] for key in ("optimum", "cost", "error", "reached"))
    assert [unit["upper"] for unit in summary["units"]] == [0, 100, 100]


def test_energy_and_cost_add_up_each_round_in_hours(result):
    x, phase = result.states()[:-1, :, 0], np.arange(450) // 150
    x[phase == 2, 0] = 0  # the unit that trips gives nothing from that instant
    short = np.take(TOTALS, phase) - x.sum(axis=1)
    dearer = x**2 @ [0.5, 1, 1] - np.take(COSTS, phase)
    found = [result.summary[key] for key in ("energy_not_served", "energy_in_excess", "cost_above_optimum")]
    assert found == pytest.approx(np.array([short.clip(min=0).sum(), -short.clip(max=0).sum(), dearer.sum()]) / 3600)


def test_recovery_and_energy_do_not_depend_on_what_is_recorded(result):
    coarse = optemu.run(FLEET, set={"run.record": 100}, engine="inline")
    assert coarse.times.tolist() == [0, 100, 150, 200, 300, 400, 450]
    assert all(coarse.summary[key] == result.summary[key] for key in ("phases", "energy_not_served"))


def test_a_change_that_moves_nothing_needs_no_recovery():
    summary = optemu.run(FLEET, set={"change": [{"at": 200, "node": 1, "upper": 90}]}, engine="ideal").summary
    assert summary["phases"][1]["recovery"] == 0


def test_changes_that_come_too_fast_are_named_and_shorter_rounds_help():
    hurried = FLEET.set({"change": [{"at": 5 * k, "total": 40 + k} for k in range(1, 6)], "run.duration": 30})
    summary = optemu.run(hurried, engine="ideal").summary
    assert "5 of the 6 phases ended outside the tolerance" in " ".join(summary["warnings"])
    assert "lower algorithm.step" in summary["diagnosis"][0]
    phases = optemu.run(hurried, set={"algorithm.step": 0.05}, engine="ideal").summary["phases"]
    assert all(phase["recovery"] for phase in phases)


def test_of_many_phases_the_summary_keeps_nothing_for_each_node(monkeypatch):
    monkeypatch.setattr(recorder, "_MOST_LISTED", 8)
    summary = optemu.run(FLEET, engine="ideal").summary
    assert [(phase["optimum"]["x"], phase["reached"]["by_node"]) for phase in summary["phases"]] == [([], None)] * 3
    assert len(summary["optimum"]["x"]) == 3


def test_the_figures_draw_the_moving_optimum_and_mark_each_change(result):
    lines = result.plot("states").axes[0].lines
    steps = np.transpose([line.get_ydata()[:-1] for line in lines if line.get_label() == "optimum"])
    assert steps == pytest.approx(OPTIMA, abs=1e-7)
    assert [line.get_xdata().tolist() for line in lines if line.get_label() == "change"] == [[150, 300]]
    supply, total = result.plot("supply").axes[0].lines[:2]
    assert supply.get_ydata() == pytest.approx(result.states().sum(axis=(1, 2)))
    assert total.get_ydata()[:-1] == pytest.approx(TOTALS)
