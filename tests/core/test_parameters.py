from dataclasses import dataclass

import pytest

from jiban.core.errors import SettingError
from jiban.core.parameters import Parameters, count, flag, length, lengths


@dataclass(frozen=True)
class Example(Parameters):
    cell_size: float = length(0.5, minimum=0.1, title="Cell", help="Cell")
    outlines: tuple[float, ...] = lengths(1, 2, title="Outlines", help="Outlines")
    passes: int = count(2, minimum=1, maximum=5, title="Passes", help="Passes")
    fill: bool = flag(False, title="Fill", help="Fill")


def test_typed_text_becomes_values():
    changed = Example().with_settings({"Cell-Size": "１.５", "outlines": "2, 4,8", "passes": "3", "fill": "Yes"})
    assert changed == Example(1.5, (2, 4, 8), 3, True)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("cellsize", "1", "did you mean 'cell_size'"),
        ("cell_size", "0", "within 0.1 - 1000 m"),
        ("cell_size", "nan", "must be a number"),
        ("passes", "1.5", "whole number"),
        ("fill", "maybe", "true or false"),
    ],
)
def test_wrong_settings_name_the_cause(name, value, message):
    with pytest.raises(SettingError, match=message):
        Example().with_settings({name: value})
