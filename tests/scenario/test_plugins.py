import pytest

import optemu

LAW = """
import optemu
import steps
from tools.halving import half


class Mine(optemu.Rounds):
    name = "{name}"

    def start(self):
        return (self.node.start,)

    def send(self, state, out_links):
        return state

    def update(self, state, inbox):
        import late

        return (half(steps.STEP) + late.SHIFT,)
"""


def plugin(folder, step, name="mine"):
    (folder / "tools").mkdir(parents=True)
    (folder / "tools" / "halving.py").write_text("def half(x):\n    return x / 2\n")
    (folder / "steps.py").write_text(f"STEP = {step}\n")
    (folder / "late.py").write_text("SHIFT = 1\n")
    (folder / "law.py").write_text(LAW.format(name=name))
    return folder / "law.py"


def run(file, name="mine", **options):
    return optemu.run("dgd", plugins=[file], set={"algorithm": {"name": name}, "run.duration": 2}, **options)


def test_a_plugin_imports_the_files_beside_it_and_no_other_plugins(tmp_path):
    assert run(plugin(tmp_path / "a", 4)).x[0, 0] == 3
    assert run(plugin(tmp_path / "b", 8), engine="inline").x[0, 0] == 5


def test_a_users_law_keeps_a_name_that_a_built_in_one_has_too(tmp_path):
    file = plugin(tmp_path, 4, "admm")
    result = run(file, "admm", engine="inline")
    assert result.x[0, 0] == 3
    assert optemu.run(result.folder, engine="inline", plugins=[file]).digest == result.digest
    with pytest.raises(optemu.InputError, match="not the built-in one; add --plugin"):
        optemu.run(result.folder)


@pytest.mark.parametrize(
    ("declaration", "words"),
    [
        ({"ranges": {"rate": (0, 1)}}, "not in its `defaults`"),
        ({"defaults": {"rate": 1}, "ranges": {"rate": (2, 1)}}, r"give \(low, high\)"),
        ({"needs": "balanced"}, "the words are balanced, undirected"),
        ({"integrates": (0,)}, "must define `repaired`"),
    ],
)
def test_a_wrong_declaration_is_named(declaration, words):
    methods = dict.fromkeys(("start", "send", "update"), lambda self: ())
    with pytest.raises(optemu.InputError, match=words):
        optemu.Scenario(plugins=[type("Mine", (optemu.Rounds,), {"name": "mine"} | methods | declaration)])
