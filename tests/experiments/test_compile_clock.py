import numba
import pytest

from wattbazaar.experiments.compile_clock import STAGE, watching_compiler


def test_compiling_is_announced_once_and_a_compiled_kernel_is_not():
    inner = numba.njit(lambda x: x + 1)
    outer, stages = numba.njit(lambda x: 2 * inner(x)), []
    with watching_compiler(lambda stage, *_: stages.append(stage)) as clock:
        assert outer(1) == 4
        compiling = clock.seconds
        outer(2)
    assert stages == [STAGE]
    assert clock.seconds == compiling > 0


def test_a_run_cancelled_as_it_compiles_leaves_the_compiler_usable():
    def cancel(*_):
        raise KeyboardInterrupt

    kernel = numba.njit(lambda x: x + 1)
    with pytest.raises(KeyboardInterrupt), watching_compiler(cancel):
        kernel(1)
    assert kernel(1) == 2
