import os
import time
import warnings

import pandas as pd
import pytest

import evaluation
import weathergen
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


def test_two_processes_fit_the_same_levels_as_threads(small, tmp_path, monkeypatch):
    monkeypatch.setattr("weathergen.runs.helper.cores", lambda: 2)
    weathergen.generate(weathergen.fit(small, "multisite"), tmp_path / "s.nc", 60, variables=["pr"])
    options = {"durations": [1, 4], "seasons": ["year"], "samples": 20}
    with weathergen.read(tmp_path / "s.nc") as series:
        alone = evaluation.compare_extremes(small, series, **options)
        with helper_process():
            helper, deadline = HELPER[0], time.monotonic() + 300
            while helper.process.pid not in with_helper(eval, [slowly("__import__('os').getpid()")] * 2):
                assert time.monotonic() < deadline
            answers, receive = [], helper._pipe.recv
            monkeypatch.setattr(helper._pipe, "recv", lambda: answers.append(receive()) or answers[-1])
            shared = evaluation.compare_extremes(small, series, **options)
    assert any(answer and isinstance(answer[0], dict) for answer in answers)
    pd.testing.assert_frame_equal(shared.return_levels, alone.return_levels, check_exact=True)
