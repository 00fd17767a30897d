import threading
import warnings

import pytest

from evaluation import compiled, workers


def test_results_keep_their_order_and_few_are_made_ahead(monkeypatch):
    monkeypatch.setattr(workers, "cores", lambda: 3)
    begun = []

    def work(item):
        begun.append(item)
        inner = set(workers.on_threads(lambda _: threading.get_ident(), range(4)))
        return item, inner == {threading.get_ident()}

    for number, result in enumerate(workers.on_threads(work, range(50))):
        assert result == (number, True)
        assert len(begun) <= number + 7
    assert list(workers.one_ahead(iter(range(5)))) == list(range(5))


def test_a_kernel_works_where_no_cache_can_be_written():
    # numba finds no place for the cache of a function that has no file.
    scope = {}
    exec("def double(x):\n    return 2 * x", scope)
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        assert compiled.compiled()(scope["double"])(4) == 8
    with warnings.catch_warnings(action="error"):
        assert compiled.compiled()(scope["double"])(5) == 10
