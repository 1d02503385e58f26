"""The engines by name. Where none is named, the first that can run the stage does."""

from coordinator.engine import Engine
from coordinator.engines.ideal import Ideal
from coordinator.engines.inline import Inline
from coordinator.engines.live import Live
from coordinator.engines.processes import Processes
from coordinator.stage import Stage

ENGINES: dict[str, type[Engine]] = {
    engine.name: engine
    for engine in (
        Processes,
        Inline,
        Ideal,
        Live,
    )
}


def able_to_run(stage: Stage) -> list[str]:
    return [name for name, engine in ENGINES.items() if engine.refusal(stage) is None]
