"""The kinds of cover, and the limits that tell them apart."""

from dataclasses import dataclass

from jiban.core.errors import SettingError
from jiban.core.language import mark, tr
from jiban.core.parameters import Parameters, angle, choice, length, number

NO_DATA, WATER, VEGETATION, GRAVEL, OTHER = range(5)
COVER_NAMES = {WATER: mark("Water"), VEGETATION: mark("Vegetation"), GRAVEL: mark("Gravel"), OTHER: mark("Other")}


@dataclass(frozen=True)
class CoverRules(Parameters):
    """A limit of 0 is taken from the cloud, or from the paper's table if `rules` is `paper`."""

    rules: str = choice(
        "adaptive", "paper", title="Cover rules", help="Limits taken from this cloud, or the table of Uchida et al."
    )
    cell: float = length(0, maximum=20, title="Cell size", help="0 gives 2 m, or more where the points are few")
    water_count: float = number(
        0, minimum=0, maximum=1e6, title="Water count", help="Pulses in a cell that rule out water; 0 is automatic"
    )
    dark: float = number(
        0, minimum=0, maximum=65535, title="Darkest land", help="Lowest intensity of dry land; 0 is automatic"
    )
    bright: float = number(
        0, minimum=0, maximum=65535, title="Brightest land", help="Highest intensity of dry land; 0 is automatic"
    )
    vegetation_roughness: float = length(
        0.05, minimum=0.005, maximum=2, title="Vegetation roughness", help="A smoother cell is not vegetation"
    )
    correlation: float = number(
        0.4,
        minimum=-1,
        maximum=1,
        title="Vegetation correlation",
        help="A cell whose intensity rises with height more closely than this is not vegetation",
    )
    gravel_roughness: float = length(
        0, maximum=1, title="Gravel roughness", help="A smoother cell is not gravel; 0 is automatic"
    )
    bar_height: float = length(3, minimum=0.1, title="Highest gravel", help="How far above the water gravel may lie")
    repose: float = angle(
        30, minimum=5, maximum=80, title="Angle of repose", help="A steeper rise between lowest points is not ground"
    )
    window: float = length(
        40, minimum=8, maximum=200, title="Widest window", help="The widest thicket or roof that is bridged"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.cell < 0.25:
            raise SettingError(tr("cell must be 0, or at least 0.25 m."))
        if 0 < self.bright < self.dark:
            raise SettingError(tr("dark must not be more than bright."))

    @property
    def by_paper(self) -> bool:
        return self.rules == "paper"


@dataclass(frozen=True)
class Limits:
    """The limits in force for one cloud. `dark` and `bright` are NaN if it records no intensity."""

    water_count: float
    dark: float
    bright: float
    gravel_roughness: float  # m
    land_count: float  # pulses in a usual cell of dry land
    noise: float  # m; the scanner's own scatter in height, or 0 if no smooth surface shows it
