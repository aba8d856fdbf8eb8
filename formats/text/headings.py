"""The names that users give to columns, and the units that they add to them."""

import re
import unicodedata

# X and Y say nothing of direction: laser files put east in X, and Japanese field files put north there.
X = ("x", "x座標", "座標x", "x座標値", "x値", "xcoord", "xcoordinate", "pointx", "posx")
Y = ("y", "y座標", "座標y", "y座標値", "y値", "ycoord", "ycoordinate", "pointy", "posy")
EAST = ("east", "easting", "eastings", "e", "東", "東座標", "東西", "東距", "e座標", "rechtswert")
NORTH = ("north", "northing", "northings", "n", "北", "北座標", "南北", "北距", "n座標", "hochwert")
LONGITUDE = ("longitude", "lon", "long", "lng", "経度")
LATITUDE = ("latitude", "lat", "緯度")
HEIGHT = (
    *("z", "z座標", "座標z", "z座標値", "z値", "zcoord", "zcoordinate", "pointz", "posz", "標高", "標高値"),
    *("elevation", "elev", "el", "h", "h座標", "height", "altitude", "alt", "level", "地盤高", "高さ", "高度", "höhe"),
)
NAME = ("name", "pointname", "点名", "点名称", "測点名", "測点", "名称", "名前", "point", "label", "station", "pt", "p")
NUMBER = ("id", "pointid", "no", "number", "pointno", "pointnumber", "番号", "点番", "点番号", "連番")
INTENSITY = ("intensity", "scalarintensity", "i", "reflectance", "反射強度", "強度", "受光強度")
CLASS = ("classification", "scalarclassification", "class", "分類", "分類コード", "クラス")
RED, GREEN, BLUE = (
    ("red", "r", "rf", "diffusered", "赤"),
    ("green", "g", "gf", "diffusegreen", "緑"),
    ("blue", "b", "bf", "diffuseblue", "青"),
)
PULSE = ("returnnumber", "scalarreturnnumber", "return", "pulse", "pulsenumber", "パルス番号", "パルス", "リターン番号")
RETURNS = ("numberofreturns", "scalarnumberofreturns", "returns", "returncount", "リターン数", "パルス数")
TIME = ("gpstime", "scalargpstime", "gps時刻")
FLAG = ("flag", "フラグ", "地表面属性")
KNOWN = frozenset((*X, *Y, *EAST, *NORTH, *LONGITUDE, *LATITUDE, *HEIGHT, *NAME, *NUMBER))

UNITS = {  # metres in each
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters", "メートル"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
    **dict.fromkeys(("usft", "ftus"), 1200 / 3937),
    "cm": 0.01,
    "mm": 0.001,
    "km": 1000.0,
}
_BRACKETS = re.compile(r"[(\[【〔<]([^()\[\]【】〔〕<>]*)[)\]】〕>]")
_LAST_WORD = re.compile(r"(?<=\S)[\s_/]([a-z]+)$")


def key_of(heading: str) -> str:
    """A heading without case, width, spaces, punctuation, remarks or unit: `Ｘ座標 (m)` gives `x座標`."""
    text = _BRACKETS.sub("", _folded(heading)).strip()
    if (last := _LAST_WORD.search(text)) and last[1] in UNITS:
        text = text[: last.start()]
    return re.sub(r"[\W_]", "", text)


def remarks_of(heading: str) -> list[str]:
    """What follows a heading's name, in brackets or as a last word: `X(北) [m]` gives 北 and m."""
    text = _folded(heading)
    remarks = [word for inside in _BRACKETS.findall(text) for word in re.split(r"[,:、]", inside)]
    return [re.sub(r"[\W_]", "", word) for word in remarks + _LAST_WORD.findall(text)]


def unit_of(heading: str) -> float | None:
    """Metres in the unit that a heading names."""
    return next((UNITS[word] for word in remarks_of(heading) if word in UNITS), None)


def _folded(heading: str) -> str:
    return unicodedata.normalize("NFKC", heading[:200]).casefold().strip()
