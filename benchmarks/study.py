"""What the coverage studies share: seeded repetition and a Markdown table."""

import argparse
import warnings
import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

import xr_scores as xs


def repeat(name: str, trial: Callable[[np.random.Generator], Any], count: int) -> np.ndarray:
    """The results of ``count`` trials. The seed is the row's name, so none is chosen."""
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xs.ScoresWarning)
        return np.array([trial(rng) for _ in range(count)], np.float64)


def covers(band: Any, truth: Any = 0.0) -> bool:
    return not ((band.lower.values > truth) | (band.upper.values < truth)).any()


def print_row(cells: Iterable[Any]) -> None:
    print(
        "| " + " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def print_header(*names: str) -> None:
    print_row(names)
    print("|" + "---|" * len(names))


def main(rows: Mapping[str, Any], columns: list[str], measure: Callable[[str, Any, int], Iterable[Any]]) -> None:
    parser = argparse.ArgumentParser(description="Print a coverage table.")
    parser.add_argument("only", nargs="*", help="run only the rows whose name holds one of these texts")
    parser.add_argument("--simulations", type=int, default=1000)
    arguments = parser.parse_args()
    print_header("case", *columns)
    for name, row in rows.items():
        if not arguments.only or any(text in name for text in arguments.only):
            print_row([name, *measure(name, row, arguments.simulations)])
