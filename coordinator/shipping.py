"""How a user's code reaches another process."""

import contextlib
import os
import sys
from collections.abc import Sequence
from types import ModuleType

import cloudpickle

_OURS = ("optemu", "agent", "coordinator", "topology")


def is_installed(name: str) -> bool:
    """Whether a module is ours or a library, which another machine can import, and not the user's own."""
    if name.split(".")[0] in (*_OURS, *sys.stdlib_module_names):
        return True
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__") or ""
    return name != "__main__" and "-packages" + os.sep in file


def own_modules() -> list[ModuleType]:
    """The user's modules that are loaded. Another machine does not have their files."""
    loaded = [(name, module) for name, module in list(sys.modules.items()) if isinstance(module, ModuleType)]
    written = [(name, module) for name, module in loaded if (vars(module).get("__file__") or "").endswith(".py")]
    return [module for name, module in written if module.__name__ == name and not is_installed(name)]


def pickled(value: object, shipped: Sequence[ModuleType] = ()) -> bytes:
    """With the very code that it uses of the `shipped` modules, and not only their names."""
    registered = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as undo:
        for module in shipped:
            if module.__name__ not in registered:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(value)
