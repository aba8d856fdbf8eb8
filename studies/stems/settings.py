"""What the user may set for a stem survey."""

from dataclasses import dataclass, replace

from jiban.core.parameters import Parameters, length, number


@dataclass(frozen=True)
class StemSettings(Parameters):
    breast_height: float = length(
        1.3, minimum=0.3, maximum=5, title="Breast height", help="Where diameter and basal area are measured"
    )
    least_diameter: float = length(
        0.05, minimum=0.03, maximum=2, title="Least diameter", help="Stems thinner at breast height are left out"
    )
    least_height: float = length(
        2.0, minimum=1, maximum=30, title="Least height", help="Stumps and posts lower than this are left out"
    )
    longest_gap: float = length(
        2.0, minimum=0.3, maximum=10, title="Longest gap", help="How far a stem is followed where it is hidden"
    )
    wood_density: float = number(
        0,
        minimum=0,
        maximum=1500,
        unit="kg/m³",
        title="Wood density",
        help="Dry mass per green volume; 0 leaves biomass out",
    )
    plot_area: float = number(
        0,
        minimum=0,
        maximum=1e7,
        unit="m²",
        title="Plot area",
        help="For figures per hectare; 0 takes the scanned area",
    )

    def measures_like(self, other: "StemSettings") -> bool:
        """Whether the two differ only in how stems are summed up."""
        return replace(self, wood_density=other.wood_density, plot_area=other.plot_area) == other
