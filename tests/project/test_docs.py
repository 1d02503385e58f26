import os
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import optemu
from agent.laws.registry import LAWS
from agent.triggers.registry import TRIGGERS
from optemu.scenario import schema
from optemu.scenario.validation import keys_of

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- (not run|file): (.+) -->\n)?```(\w*)\n((?s:.*?))^```$", re.MULTILINE)


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def steps(page):
    blocks = BLOCK.findall(text_of(page))
    return [block for block in blocks if block[0] == "file" or (not block[0] and block[2] in ("sh", "python"))]


@pytest.mark.parametrize("page", [page for page in PAGES if steps(page)], ids=lambda page: page.name)
def test_the_commands_and_snippets_run(page, tmp_path):
    environment = os.environ | {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}
    for mark, name, language, code in steps(page):
        if mark == "file":
            (tmp_path / name).write_text(code, encoding="utf-8")
            continue
        words = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere_and_the_readme_lists_the_page(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", text_of(page)))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or f"(docs/{page.name})" in text_of("README.md")


def documented(section):
    first_cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
    return {name for cell in first_cells for name in re.findall(r"`([\w-]+)`", cell)}


@pytest.mark.parametrize(
    "table", ["problem", "node", "change", "algorithm", "communication", "topology", "network", "run"]
)
def test_the_reference_has_exactly_the_schemas_keys(table):
    (section,) = [
        part for part in text_of("docs/scenario.md").split("\n## ") if part.strip("`[").startswith(f"{table}]")
    ]
    families = typing.get_args(schema.Generator) if table == "topology" else ()
    declared = [key for kind in {"algorithm": LAWS, "communication": TRIGGERS}.get(table, ()) for key in kind.defaults]
    assert documented(section) == {*keys_of(getattr(schema, table.title())), *families, *declared}


def test_the_table_of_laws_says_what_each_declares():
    section = text_of("docs/algorithms.md").split("## Which law takes what")[1].split("\n## ")[0]
    rows = {
        cells[0].strip("`"): cells for cells in (row[2:-2].split(" | ") for row in re.findall(r"(?m)^\| `.*", section))
    }
    assert set(rows) == {law.name for law in LAWS}
    for law in LAWS:
        _, problem, graphs, _, faults = rows[law.name]
        assert problem.startswith(law.problem) and ("limits" in problem) == law.limits
        assert [need in graphs for need in ("balanced", "undirected")] == [
            n in law.needs for n in ("balanced", "undirected")
        ]
        assert faults.startswith("repair") == law.repairable()


def test_the_results_page_has_exactly_the_summarys_keys():
    summary = optemu.run("surplus", engine="ideal", set={"run.duration": 1}).summary
    assert documented(text_of("docs/results.md").split("## `summary.json`")[1]) == set(summary)
