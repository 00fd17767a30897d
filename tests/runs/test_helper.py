import os
import time
import warnings

import pytest

from weathergen.runs.helper import HELPER, helper_process, with_helper


def slowly(item):
    """As source, since the helper cannot import this module."""
    return f"__import__('time').sleep(0.2) or {item}"


def test_work_is_shared_and_nothing_is_lost_with_the_helper():
    process_id = slowly("__import__('os').getpid()")
    with helper_process():
        helper, deadline = HELPER[0].process, time.monotonic() + 300
        while set(with_helper(eval, [process_id] * 2)) != {os.getpid(), helper.pid}:
            assert time.monotonic() < deadline
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            found = list(with_helper(eval, [slowly(f"__import__('warnings').warn('{n}') or {n}") for n in range(4)]))
        assert found == [0, 1, 2, 3]
        assert sorted(str(remark.message) for remark in remarks) == list("0123")
        with pytest.raises(ZeroDivisionError):
            list(with_helper(eval, [slowly(1), "1 / 0"]))
        helper.kill()
        assert list(with_helper(eval, list(map(slowly, range(3))))) == [0, 1, 2]
    assert list(with_helper(abs, [-1])) == [1]
