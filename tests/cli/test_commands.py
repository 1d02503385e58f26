import json
import os
import pty
import re
import subprocess
import sys

import pytest

import optemu
from optemu.bundled import bundled_scenarios


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_is_the_stored_summary_and_nothing_else(command, tmp_path):
    done = command(
        "run", "surplus", "--set", "network.delay=[0, 2]", "--set", "Network.Loss=.1", "--json", "--out", "a"
    )
    assert strict(done.stdout) == strict((tmp_path / "a" / "summary.json").read_text(encoding="utf-8"))
    assert "warning" in done.stderr
    assert (
        (tmp_path / "a" / "messages.csv")
        .read_text()
        .startswith("time,sender,receiver,cause,fate,arrival,bytes\n0,1,2,")
    )


def test_a_diverging_run_is_a_finding_in_valid_json(command):
    done = command("run", "gradient-tracking", "--set", "algorithm.alpha=1e200", "--engine", "inline", "--json")
    assert strict(done.stdout)["outcome"] == "diverged"


def test_a_dispatch_is_shown_as_a_table(command):
    out = command("run", "dispatch", "--set", "problem.case=case9", "--engine", "inline", "--report").stdout
    assert ["unit", "bus", "MW", "lower", "upper", "marginal", "cost"] in [line.split() for line in out.splitlines()]
    assert ["G1", "1", "86.5645", "10", "250", "24.04419"] in [line.split() for line in out.splitlines()]
    assert all(word in out for word in ("Lines and losses are ignored", "converged", "sample", "drift", "report.html"))


def test_bad_input_is_status_2_and_leaves_nothing(command, tmp_path):
    done = command("run", "surplus", "--set", "algorithm.gamma=1", "--set", "node.1.cost=x+", "--json", status=2)
    assert done.stdout == ""
    assert done.stderr.count("error: surplus: ") == 2
    assert list(tmp_path.iterdir()) == []
    assert "KEY=VALUE" in command("run", "surplus", "--set", "loss", status=2).stderr
    assert '"surplus"' in command("run", "surplu", status=2).stderr


def test_an_earlier_result_is_never_overwritten(command, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "notes.txt").write_text("mine")
    assert "overwritten" in command("run", "surplus", "--out", "out", status=2).stderr
    assert os.listdir(tmp_path / "out") == ["notes.txt"]


def test_a_users_text_stays_text_in_the_terminal(command):
    out = command("run", "surplus", "--engine", "inline", "--set", 'title="[red]:smile: \\u001b[2J"').stdout
    assert "[red]:smile: \\x1b[2J" in out


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    words = [sys.executable, "-m", "optemu", "run", "surplus", "--json"]
    with subprocess.Popen(
        words, cwd=tmp_path, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError, match="Input/output"):  # the end of a terminal's output
            while True:
                shown += os.read(ours, 4096) or pytest.skip("this system ends a terminal's output differently")
        assert strict(run.stdout.read())["outcome"] == "converged"
    os.close(ours)
    assert b"100%" in shown


def test_list_shows_every_bundled_scenario_and_study(command):
    listed = strict(command("list", "--json").stdout)
    assert [row["name"] for row in listed["scenarios"]] == list(bundled_scenarios())
    assert all(row["name"] in command("list").stdout for row in (listed["scenarios"][0], listed["studies"][0]))


def test_new_writes_a_scenario_that_converges_without_a_warning_and_overwrites_nothing(command):
    command("new", "mine")
    done = command("run", "mine.toml", "--json")
    assert strict(done.stdout)["outcome"] == "converged"
    assert "warning" not in done.stderr
    assert "exists" in command("new", "mine", status=2).stderr


def test_help_loads_no_numerical_library(tmp_path):
    words = [sys.executable, "-X", "importtime", "-m", "optemu", "--help"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "zmq", "rich", "matplotlib", "networkx"}


def test_a_scheduler_that_does_not_answer_is_a_clear_failure(command):
    assert "no Dask scheduler answers" in command("run", "surplus", "--scheduler", "nonsense://x", status=1).stderr


def test_a_live_run_shows_what_it_measured_on_the_terminal_and_the_page(command, tmp_path):
    keys = ["--set=run.duration=10", "--set=run.speed=50", "--set=run.log=false"]
    printed = command("run", "surplus", "--engine=live", *keys, "--out=out", "--report").stdout
    live, page = (
        optemu.load_result(tmp_path / "out").summary["live"],
        (tmp_path / "out" / "report.html").read_text("utf-8"),
    )
    worst = 1000 * max(node["worst"] for node in live["lateness"])
    for text in (printed, page):
        shown = re.search(r"median ([\d,.]+) ms.*worst ([\d,.]+) ms at node", text, re.DOTALL).groups()
        expected = [1000 * live["delays"]["median"], worst]
        assert [float(number.replace(",", "")) for number in shown] == pytest.approx(expected, rel=0.01, abs=0.01)
    assert "optemu run out --engine inline" in printed
