"""Clocks, and R and earlier releases as peers."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

PROJECT = Path(__file__).parents[1]


def seconds(*functions: Callable[[], Any], rounds: int = 5) -> np.ndarray:
    """The best time of each function, warm. They take turns, so that a busy spell hits them alike."""
    best = np.full(len(functions), np.inf)
    for round_ in range(rounds + 1):
        for i, function in enumerate(functions):
            start = time.perf_counter()
            function()
            if round_:
                best[i] = min(best[i], time.perf_counter() - start)
    return best


def seconds_beside_release(commit: str, setup: str, call: str, rounds: int = 3) -> np.ndarray:
    """The best time of ``call`` with today's code and with that of a commit. Their processes take turns."""
    script = f"import timeit\n{setup}\nprint(min(timeit.repeat(lambda: {call}, number=1, repeat=10)))"

    def in_process(folder: Path | str) -> float:
        return float(subprocess.check_output([sys.executable, "-c", script], cwd=folder))

    with tempfile.TemporaryDirectory() as release:
        source = subprocess.check_output(["git", "archive", commit, "xr_scores"], cwd=PROJECT)
        subprocess.run(["tar", "-x"], input=source, cwd=release, check=True)
        return np.min([[in_process(PROJECT), in_process(release)] for _ in range(rounds)], axis=0)


def r_seconds(table: pd.DataFrame, body: str, count: int, setup: str = "") -> float:
    """The mean time of ``body`` in R for i in 1..count, with the table as d; NaN without R."""
    if not shutil.which("Rscript"):
        return float("nan")
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "d.csv"), index=False)
        Path(folder, "run.R").write_text(
            f"suppressMessages({{library(nlme); library(mgcv)}}); d <- read.csv('d.csv'); {setup}\n"
            f"f <- function(i) suppressWarnings(try({{ {body} }}, silent = i > 1))\n"
            f"stopifnot(!inherits(f(1), 'try-error')); cat(system.time(for (i in 1:{count}) f(i))[['elapsed']])\n"
        )
        return float(subprocess.run(["Rscript", "run.R"], cwd=folder, check=True, capture_output=True).stdout) / count


def gls_loop_seconds(values: np.ndarray, design: np.ndarray, correlation: str, **columns: Any) -> float:
    """The time of one nlme::gls fit, from a sample of the columns of ``values``."""
    sample = values[:, np.linspace(0, values.shape[1] - 1, 100).astype(int)]
    table = pd.DataFrame(np.hstack([design, sample])).add_prefix("v").assign(**columns)
    p = design.shape[1]
    body = f"e$y <- d[[{p} + i]]; gls(y ~ 0 + {' + '.join(f'v{j}' for j in range(p))}, e, correlation = {correlation})"
    return r_seconds(table, body, 100, f"e <- d[, -({p + 1}:{p + 100}), drop = FALSE]")
