"""Which core runs a given node."""

from agent.core.event_node import EventNode
from agent.core.flow_node import FlowNode
from agent.core.node import Node
from agent.core.round_node import RoundNode
from agent.core.spec import Spec
from agent.laws.base import Flow, Rounds


def core_of(spec: Spec) -> Node:
    law = spec.law(spec.local, spec.gains)
    if isinstance(law, Rounds):
        return RoundNode(spec, law)
    assert isinstance(law, Flow)
    return FlowNode(spec, law) if spec.timing.policy == "periodic" else EventNode(spec, law)
