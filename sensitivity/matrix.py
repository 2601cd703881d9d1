"""Leslie and stage matrices. Their sensitivities, elasticities and response experiments are the three forms."""

from sensitivity.models.matrices import (
    damping_ratio,
    dominant_eigenvalue,
    generation_time,
    net_reproduction,
    reproductive_value,
    stable_structure,
)
from sensitivity.models.transitions import leslie

__all__ = [
    "damping_ratio",
    "dominant_eigenvalue",
    "generation_time",
    "leslie",
    "net_reproduction",
    "reproductive_value",
    "stable_structure",
]
