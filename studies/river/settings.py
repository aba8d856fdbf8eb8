"""The parameters of a river survey."""

from dataclasses import dataclass

from jiban.core.parameters import flag, length, number
from jiban.filters.river.rules import CoverRules


@dataclass(frozen=True)
class RiverSettings(CoverRules):
    reach: float = length(20, minimum=2, title="Level spacing", help="The length of bank that gives one water level")
    alpha: float = number(
        3.5, minimum=0.1, maximum=50, title="Alpha", help="d50 divided by roughness; field samples replace it"
    )
    footprint: float = length(
        0.075, maximum=5, title="Laser footprint", help="The beam's diameter on the ground; smaller stones are not seen"
    )
    section_spacing: float = length(
        50, minimum=2, maximum=5000, title="Cross-section spacing", help="The distance between stations"
    )
    section_length: float = length(
        0, maximum=5000, title="Cross-section length", help="From end to end; 0 reaches 100 m beyond each bank"
    )
    use_ground: bool = flag(
        True, title="Use the cloud's ground", help="Where the cloud has ground points, model the ground from them"
    )
