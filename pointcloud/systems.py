"""Coordinate systems by the names that surveyors use, above all Japan's 19 plane rectangular zones."""

import re
import unicodedata
import warnings
from contextlib import suppress
from functools import lru_cache

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from jiban.core.arrays import Floats
from jiban.core.errors import SettingError
from jiban.core.language import mark, tr

AUTO = "auto"
JGD2011, JGD2000 = 6668, 2442  # zone n has this code plus n
JAPAN = (122.0, 20.0, 155.0, 46.0)  # west, south, east, north
HOME = 5.0  # degrees beyond a system's own area at which its distortion passes a few parts in a thousand
ZONES = {
    "I": mark("Nagasaki, western islands of Kagoshima"),
    "II": mark("Fukuoka, Saga, Kumamoto, Oita, Miyazaki, Kagoshima"),
    "III": mark("Yamaguchi, Shimane, Hiroshima"),
    "IV": mark("Kagawa, Ehime, Tokushima, Kochi"),
    "V": mark("Hyogo, Tottori, Okayama"),
    "VI": mark("Kyoto, Osaka, Fukui, Shiga, Mie, Nara, Wakayama"),
    "VII": mark("Ishikawa, Toyama, Gifu, Aichi"),
    "VIII": mark("Niigata, Nagano, Yamanashi, Shizuoka"),
    "IX": mark("Tokyo, Fukushima, Tochigi, Ibaraki, Saitama, Chiba, Gunma, Kanagawa"),
    "X": mark("Aomori, Akita, Yamagata, Iwate, Miyagi"),
    "XI": mark("western Hokkaido"),
    "XII": mark("central Hokkaido"),
    "XIII": mark("eastern Hokkaido"),
    "XIV": mark("Ogasawara Islands"),
    "XV": mark("Okinawa Island"),
    "XVI": mark("Miyako and Yaeyama Islands"),
    "XVII": mark("Daito Islands"),
    "XVIII": mark("Okinotorishima"),
    "XIX": mark("Minamitorishima"),
}
_ZONE = re.compile(
    r"(?:JGD(2000|2011|2024))?(?:JAPAN)?(?:PLANERECTANGULAR(?:CS)?|平面直角座標系?)?(?:ZONE|第)?(\d\d?|[IVX]+)系?"
)
_SPELT_OUT = re.compile(r"(?i)\s*([a-z]+:\d+(\+\d+)?\s*$|\+proj=|[a-z_]+\[)")


def zone_system(zone: int, datum: int = JGD2011) -> str:
    return f"EPSG:{datum + zone}"


def zone_systems() -> list[str]:
    return [zone_system(zone) for zone in range(1, len(ZONES) + 1)]


def title_of(system: str) -> str:
    """Such as "Zone IX (Tokyo, ...)" for EPSG:6677."""
    if system not in zone_systems():
        return parse_system(system).name
    number = zone_systems().index(system) + 1
    numeral, places = list(ZONES.items())[number - 1]
    return tr("Zone {numeral} ({places})", numeral=numeral, number=number, places=tr(places))


def parse_system(text: str, flat: bool = False) -> CRS:
    """A zone (9, IX, 9系, JGD2000 9), a code (6677, EPSG:6677), or WKT. A `flat` one may not be in degrees."""
    plain = unicodedata.normalize("NFKC", text).strip()
    if zone := _ZONE.fullmatch(re.sub(r"[\s/_:-]", "", plain.upper())):
        number = int(zone[2]) if zone[2].isdecimal() else [*ZONES, zone[2]].index(zone[2]) + 1
        plain = zone_system(number, JGD2000 if zone[1] == "2000" else JGD2011) if 1 <= number <= len(ZONES) else ""
    wkt = known_system(f"EPSG:{plain}" if plain.isdecimal() else plain)
    if not wkt:
        raise SettingError(
            tr("'{text}' is not a coordinate system; give a zone from 1 to 19, or a code such as EPSG:6677.", text=text)
        )
    crs = CRS.from_wkt(wkt)
    if flat and not crs.is_projected:
        raise SettingError(tr("{system} is in degrees, so nothing can be projected to it.", system=crs.name))
    return crs


def known_system(text: str) -> str:
    """The WKT of a map's system given by code or in full, or else nothing. PROJ would guess at any other word."""
    with suppress(CRSError, UnicodeError):
        crs = CRS.from_user_input(text.strip()) if _SPELT_OUT.match(text) else None
        if crs and (crs.is_projected or crs.is_geographic or crs.is_geocentric):
            return crs.to_wkt()
    return ""


def parts_of(crs: CRS) -> list[CRS]:
    """The map's system, and then that of its heights if it has one; without any datum shift that is bound to them."""
    whole = crs.source_crs if crs.is_bound and crs.source_crs else crs
    return [part.source_crs if part.is_bound and part.source_crs else part for part in whole.sub_crs_list or [whole]]


def map_part(crs: CRS) -> CRS:
    part = parts_of(crs)[0]
    return part.to_2d() if len(part.axis_info) > 2 and not part.is_geocentric else part


def code_of(crs: CRS) -> int | None:
    """The EPSG code, however the system is spelt. Most WKT puts east first, which PROJ counts as another system."""
    if code := crs.to_epsg():
        return code
    for match in crs.list_authority("EPSG", 25)[:20] if crs.is_projected else ():
        if _same_map(crs, CRS.from_epsg(match.code)):
            return int(match.code)
    return None


def _same_map(first: CRS, second: CRS) -> bool:
    datums = {re.sub(r"^d_|[\W_]", "", crs.datum.name.lower()) if crs.datum else "" for crs in (first, second)}
    years = {re.sub(r"\D", "", name) for name in datums}  # "JGD_2011" is "Japanese Geodetic Datum 2011"
    is_one_datum = len(datums) == 1 or (len(years) == 1 and "" not in years)
    return is_one_datum and _parameters(first) == _parameters(second)


def _parameters(crs: CRS) -> str:
    with warnings.catch_warnings(action="ignore"), suppress(CRSError):
        return crs.to_proj4()
    return crs.name


@lru_cache(maxsize=16)
def identities(wkt: str) -> tuple[str, ...]:
    """A text for the map and for any heights' system, which all spellings of one system share."""
    crs = CRS.from_wkt(wkt)
    parts = [map_part(crs), *parts_of(crs)[1:]]
    return tuple(f"EPSG:{code}" if (code := code_of(part)) else _parameters(part) for part in parts)


def same_system(first: str, second: str) -> bool:
    """Of two texts of WKT. A file that names no system, or none for its heights, fits any."""
    if not first or not second or first == second:
        return True
    return all(a == b for a, b in zip(identities(first), identities(second), strict=False))


def in_unit(crs: CRS, unit: float) -> CRS:
    """A projected or vertical system, with axes of `unit` metres that count upward."""
    if crs.is_geographic or all(
        abs(a.unit_conversion_factor / unit - 1) < 1e-9 and a.direction != "down" for a in crs.axis_info
    ):
        return crs
    name = {1.0: "metre", 0.3048: "foot", 0.304800609601: "US survey foot"}.get(round(unit, 12), "unit")
    described = {key: value for key, value in crs.to_json_dict().items() if key not in ("id", "ids")}
    described["name"] = re.sub(r" \((ft|ftUS|m)\)$", "", crs.name) + f" ({name})" * (unit != 1)
    for axis in described["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": name, "conversion_factor": unit}
        axis["direction"] = axis["direction"].replace("down", "up")
    changed = CRS.from_json_dict(described)
    return CRS.from_epsg(code) if (code := changed.to_epsg()) else changed


def compound(flat: CRS, vertical: CRS) -> CRS:
    parts = [flat.to_json_dict(), vertical.to_json_dict()]
    return CRS.from_json_dict({"type": "CompoundCRS", "name": f"{flat.name} + {vertical.name}", "components": parts})


def in_metres(crs: CRS) -> CRS:
    parts = [in_unit(part, 1.0) for part in parts_of(crs)]
    return crs if parts == parts_of(crs) else compound(*parts) if len(parts) > 1 else parts[0]


def with_heights_of(target: CRS, own: CRS) -> CRS:
    """Projecting leaves heights on their datum, in the target's unit."""
    vertical = parts_of(own)[1:]
    if not vertical or target.is_compound:
        return target
    return compound(map_part(target), in_unit(vertical[0], target.axis_info[0].unit_conversion_factor))


def degrees_of(crs: CRS, *place: float) -> tuple[float, float]:
    """Longitude and latitude. Only a geocentric place needs its third coordinate."""
    found = Transformer.from_crs(map_part(crs), "EPSG:4326", always_xy=True).transform(*place)  # type: ignore[call-overload]
    return float(found[0]), float(found[1])


def is_at_home(crs: CRS, longitude: float, latitude: float) -> bool:
    """Whether a place is in or near the area that a system was made for."""
    if not (area := crs.area_of_use):
        return True
    span = area.east - area.west + 360 * (area.east < area.west)
    return (longitude - area.west + HOME) % 360 <= span + 2 * HOME and area.south - HOME < latitude < area.north + HOME


def system_of_sheet(name: str) -> str | None:
    """The zone that a national base map sheet, such as 09LD1234, starts with."""
    sheet = re.search(r"(?<![0-9A-Z])(\d\d)[A-T][A-H]\d\d", unicodedata.normalize("NFKC", name).upper())
    return zone_system(int(sheet[1])) if sheet and 1 <= int(sheet[1]) <= len(ZONES) else None


def _in_japan(longitude: float, latitude: float) -> bool:
    return JAPAN[0] <= longitude <= JAPAN[2] and JAPAN[1] <= latitude <= JAPAN[3]


def geographic_system(longitude: float, latitude: float) -> str:
    """The likely system of degrees that name none."""
    return f"EPSG:{JGD2011}" if _in_japan(longitude, latitude) else "EPSG:4326"


def systems_near(longitude: float, latitude: float) -> list[str]:
    """Systems to project a place to: the zones whose extent holds it, the most central first, and then UTM.

    Zones follow prefectures, so near a border the official one may be the second.
    """
    gaps = {}
    for system in zone_systems() if _in_japan(longitude, latitude) else ():
        area = CRS.from_user_input(system).area_of_use
        if area and area.west <= longitude <= area.east and area.south <= latitude <= area.north:
            gaps[system] = np.hypot(
                longitude - (area.west + area.east) / 2, 0.2 * (latitude - (area.south + area.north) / 2)
            )
    utm = (32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6)
    return [*sorted(gaps, key=lambda system: gaps[system]), f"EPSG:{utm}"]


def looks_like_degrees(east: Floats, north: Floats, height: Floats) -> bool:
    """A site in degrees is a fraction of a unit wide, yet metres high; or is a speck at a place in Japan."""
    longitude, latitude = float(np.median(east)), float(np.median(north))
    width = max(float(np.ptp(np.quantile(values, (0.01, 0.99)))) for values in (east, north))
    if not (0 < width < 1 and abs(longitude) <= 360 and abs(latitude) <= 90):
        return False
    return bool(np.ptp(height) > 100 * width) or (width < 0.1 and _in_japan(longitude, latitude))
