"""The built-in triggers."""

from agent.triggers.base import Trigger
from agent.triggers.dynamic import Dynamic
from agent.triggers.edge import Edge
from agent.triggers.fading import Fading
from agent.triggers.passivity import Passivity
from agent.triggers.spread import Spread

TRIGGERS: tuple[type[Trigger], ...] = (
    Spread,
    Passivity,
    Fading,
    Dynamic,
    Edge,
)
RESERVED = (Spread,)
"""No user's trigger may take these names. It may take any other, so that a new built-in trigger breaks no program."""
