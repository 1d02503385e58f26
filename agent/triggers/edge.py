"""The fading trigger on each link by itself."""

from agent.triggers.fading import Fading


class Edge(Fading):
    """Send on i → j when ‖y_i − ŷ_ij‖² ≥ share · ‖ŷ_ij − ŷ_ji‖² + (size · e^(−decay · t))² + floor."""

    name = "edge"
    per_link = True
