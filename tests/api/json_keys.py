"""The keys that `--json` has promised. The `run` fixture holds every command that any test runs to them.

A topic of `released.json` such as `json stones --field` holds for a run whose arguments have all its words, or end in
them. `a.b` is the key `b` within `a`, or within each item of `a`; it is promised unless `a` is null. `*` is
every key.
"""

import json
import re
from functools import cache
from pathlib import Path

RELEASED = Path(__file__).with_name("released.json")


@cache
def released():
    return json.loads(RELEASED.read_text(encoding="utf-8"))


def topics_of(arguments):
    command, *rest = (re.sub("^(--[^=]*)=.*", r"\1", str(argument)) for argument in arguments)
    for topic in released():
        kind, *words = topic.split()
        if kind == "json" and words[0] == command and all(_is_given(word, rest) for word in words[1:]):
            yield topic


def _is_given(word, arguments):
    return word in arguments or (word.startswith(".") and any(argument.endswith(word) for argument in arguments))


def _has(value, key):
    if isinstance(value, list):
        return all(_has(item, key) for item in value)
    name, _, rest = key.partition(".")
    if name == "*":
        return _has(list(value.values()), rest)
    return name in value and (not rest or value[name] is None or _has(value[name], rest))


def assert_released_keys(arguments, printed):
    if printed.startswith("{") and "--json" in map(str, arguments):
        result = json.loads(printed)
        dropped = [key for topic in topics_of(arguments) for key in released()[topic] if not _has(result, key)]
        assert not dropped, f"jiban {arguments[0]} --json no longer gives {dropped}"
