"""Machine code never outlives its source."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import xr_scores as xs
from xr_scores.compute.simd import cache

RUN = """
from xr_scores.kernels.probe import read
print(read(), sum(read.stats.cache_hits.values()))
"""
PROBE = """
from xr_scores.kernels import status
from xr_scores.compute.simd.compiler import compiled

@compiled
def read():
    return status.CONSTANT
"""


def test_a_change_in_a_helpers_file_compiles_anew_and_clears_the_old_code(tmp_path):
    shutil.copytree(Path(xs.__file__).parent, tmp_path / "xr_scores", ignore=shutil.ignore_patterns("__pycache__"))
    kernels = tmp_path / "xr_scores" / "kernels"
    (kernels / "probe.py").write_text(PROBE)
    (kernels / "__pycache__").mkdir()
    (kernels / "__pycache__" / "gls._fit-45.py311.nbi").write_text("of version 0.1")

    def value_and_cache_hits():
        env = os.environ | {"NUMBA_CACHE_DIR": ""}
        return subprocess.check_output([sys.executable, "-c", RUN], cwd=tmp_path, env=env, text=True).split()

    assert [value_and_cache_hits() for _ in range(2)] == [["4", "0"], ["4", "1"]]
    with open(kernels / "status.py", "a") as file:
        file.write("CONSTANT = 77\n")
    assert value_and_cache_hits() == ["77", "0"]
    assert len(list(kernels.rglob("*.nbi"))) == 1


def test_the_names_of_the_cache_leave_numba_the_room_that_it_needs(tas):
    tas[3, 0, 0] = float("nan")
    tas.scores.trend()  # which compiles the kernels with the longest names
    while_written = len(".tmp.") + 16
    longest = max(len(str(file)) for file in cache.folder().rglob("*")) + while_written
    assert longest <= len(str(cache.folder())) + cache._ROOM_FOR_NUMBA


@pytest.mark.parametrize(("n_characters", "is_used"), [(105, True), (110, False)])
def test_on_windows_a_folder_whose_paths_would_pass_260_characters_is_passed_over(
    tmp_path, monkeypatch, n_characters, is_used
):
    chosen = tmp_path / "x".ljust(n_characters - len(str(tmp_path)) - 1, "x")
    if len(str(chosen)) != n_characters:
        pytest.skip("the temporary folder's own name is too long")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(chosen))
    monkeypatch.setattr(sys, "platform", "win32")
    assert cache.folder.__wrapped__().is_relative_to(chosen) == is_used
