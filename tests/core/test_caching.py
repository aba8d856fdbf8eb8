import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pytest

from jiban.core.caching import cached_property


@dataclass(frozen=True)
class Holder:
    compute: object

    @cached_property
    def value(self):
        return self.compute()


def test_two_objects_are_computed_at_the_same_time():
    both_inside = threading.Barrier(2, timeout=30)
    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(lambda holder: holder.value, [Holder(both_inside.wait) for _ in range(2)])) == [0, 1]


def test_threads_that_ask_one_object_share_one_result():
    holder = Holder(lambda: [threading.Event().wait(0.02)])
    with ThreadPoolExecutor(4) as pool:
        assert len({id(value) for value in list(pool.map(lambda _: holder.value, range(4)))}) == 1


def test_a_failure_is_not_kept_and_a_result_is_pickled():
    divisors = [2, 0]
    holder = Holder(lambda: 1 / divisors.pop())
    with pytest.raises(ZeroDivisionError):
        _ = holder.value
    assert holder.value == holder.value == 0.5
    plain = Holder(dict)
    plain.value["kept"] = True
    assert pickle.loads(pickle.dumps(plain)).value == {"kept": True}
