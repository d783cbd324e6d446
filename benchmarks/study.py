"""What the coverage studies share: a Markdown table."""

import argparse
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any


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
    os.environ.setdefault("XR_SCORES_COMPILE", "always")
    print_header("case", *columns)
    for name, row in rows.items():
        if not arguments.only or any(text in name for text in arguments.only):
            print_row([name, *measure(name, row, arguments.simulations)])
