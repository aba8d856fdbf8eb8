"""A property that is computed once, for objects that threads work on."""

from collections.abc import Callable
from threading import RLock
from typing import Any, Generic, Self, TypeVar, cast, overload

Value = TypeVar("Value")


class cached_property(Generic[Value]):
    """As in `functools`, but only threads that ask the same object wait for each other.

    Before Python 3.12 the standard one holds one lock for all objects of a class, which leaves threaded work on one
    core. Since then it holds none, and two threads may both build a cloud's index.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__
        self._locks: dict[int, RLock] = {}  # of the objects being computed; kept here, so that they stay picklable

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> Self: ...

    @overload
    def __get__(self, instance: object, owner: type | None = None) -> Value: ...

    def __get__(self, instance: object, owner: type | None = None) -> Value | Self:
        if instance is None:
            return self
        known = vars(instance)
        with self._locks.setdefault(id(instance), RLock()):
            try:
                if self._name not in known:
                    known[self._name] = self._compute(instance)
                return cast(Value, known[self._name])
            finally:
                self._locks.pop(id(instance), None)
