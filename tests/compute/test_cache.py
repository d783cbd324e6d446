"""Machine code never outlives its source."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import xr_scores as xs

RUN = """
from xr_scores.kernels.probe import read
print(read(), sum(read.stats.cache_hits.values()))
"""
PROBE = """
from xr_scores.kernels import status
from xr_scores.compute.simd.jit import scalar_kernel

@scalar_kernel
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
