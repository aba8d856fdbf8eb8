"""A digest of what a kernel does: its code, and every function and constant that it reaches, in whatever file.

Comments, line numbers and the place of the file do not count.
"""

import hashlib
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

LIBRARIES = ("builtins", "llvmlite", "math", "numba", "numpy")  # their versions stand for their code


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def fingerprint(function: object) -> str:
    return digest(_describe(function, set(), {}))


def _describe(value: Any, names: set[str], seen: dict[int, int]) -> object:
    """`names` are those in the code that uses the value, and so all the attributes that it can take from it."""
    if hasattr(value, "py_func") and hasattr(value, "targetoptions"):  # a kernel
        return _describe(value.py_func, names, seen), sorted(value.targetoptions.items())
    if isinstance(getattr(value, "_defn", None), FunctionType):  # an intrinsic
        return _describe(value._defn, names, seen)
    if isinstance(value, CodeType):
        layout = (value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_freevars, value.co_names)
        return value.co_code, value.co_exceptiontable, layout, _describe(value.co_consts, names, seen)
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", ()), [_describe(item, names, seen) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(ascii, value))
    if isinstance(value, ModuleType | FunctionType | type):
        return _describe_named(value, names, seen)
    return type(value).__name__, getattr(value, "__name__", None) or ascii(value)


def _describe_named(value: Any, names: set[str], seen: dict[int, int]) -> object:
    name = value.__name__ if isinstance(value, ModuleType) else f"{value.__module__}.{value.__qualname__}"
    if name.partition(".")[0] in LIBRARIES:
        return name
    if id(value) in seen:
        return name, seen[id(value)]
    if not isinstance(value, FunctionType):
        inside = seen | {id(value): -1}  # only while it is open: other code may take other attributes
        used = [(key, _describe(vars(value)[key], names, inside)) for key in sorted(names & vars(value).keys())]
        return (
            name,
            getattr(value, "_fields", ()),
            _describe(list(getattr(value, "_field_defaults", {}).items()), names, inside),
            used,
        )
    seen[id(value)] = len(seen)
    names = _names_in(value.__code__)
    reached = [(key, value.__globals__[key]) for key in sorted(names & value.__globals__.keys())]
    enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
    return name, _describe((value.__code__, value.__defaults__, enclosed, reached), names, seen)


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType)))
