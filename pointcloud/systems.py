"""Coordinate systems by the names that surveyors use, above all Japan's 19 plane rectangular zones."""

import re
import unicodedata
from contextlib import suppress

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from jiban.core.arrays import Floats
from jiban.core.errors import SettingError
from jiban.core.language import mark, tr

AUTO = "auto"
JGD2011, JGD2000 = 6668, 2442  # zone n has this code plus n
JAPAN = (122.0, 20.0, 155.0, 46.0)  # west, south, east, north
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
        if _SPELT_OUT.match(text) and ((crs := CRS.from_user_input(text.strip())).is_projected or crs.is_geographic):
            return crs.to_wkt()
    return ""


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
