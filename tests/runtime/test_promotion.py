import numpy as np
import pytest

from gejax.runtime import builds, promotion, rows
from gejax.runtime.rows import Cost, map_rows
from gejax.runtime.threads import in_parallel

X = np.arange(6.0).reshape(1, 6)
HEAVY = Cost(terms=1e6, lanes=1)  # Twenty calls on X make the 120 million terms that repay compiling.


def row_sum(x):
    return x.sum()


@pytest.fixture
def used(monkeypatch):
    """The build of each program that runs."""
    found, program_for = [], rows.program_for

    def spy(kernel, layout, build, device):
        found.append(build.name)
        return program_for(kernel, layout, build, device)

    monkeypatch.setattr(rows, "program_for", spy)
    return found


def call():
    assert map_rows(row_sum, X, cost=HEAVY, build=builds.LIGHT) == 15


def test_a_loop_gets_the_tuned_kernel_at_the_same_turn_each_time(used):
    for _ in range(2):
        promotion.forget()
        for _ in range(22):
            call()
    assert used == (20 * ["light"] + 2 * ["tuned"]) * 2


def test_a_jobs_threads_all_use_one_build(used):
    in_parallel(lambda _: call(), range(24))
    call()
    assert used == 24 * ["light"] + ["tuned"]


def test_a_command_that_will_not_come_again_promotes_nothing(used):
    with builds.one_off():
        for _ in range(22):
            call()
    assert set(used) == {"light"}


def test_a_light_kernel_with_a_long_call_is_optimised(used):
    assert map_rows(row_sum, X, cost=Cost(terms=2e6, lanes=1), build=builds.LIGHT) == 15
    assert used == ["optimised light"]


def test_many_tiny_calls_count_too():
    assert [promotion.is_promoted("kernel", 1) for _ in range(501)] == 500 * [False] + [True]
