"""Running a kernel's own source without compiling it, with NumPy arrays as lanes.

All tiles are joined into one that is as wide as they are together, so each line of the kernel runs once. An array of
lanes is an array of objects, each a NumPy array or, where all lanes agree, one number. Lanes are values and are never
changed in place, so ``x += y`` is rewritten to ``x = x + y``.
"""

import ast
import inspect
import math
import textwrap
from collections.abc import Callable, Iterable
from functools import cache
from typing import cast

import numpy as np

from xr_scores.compute.simd.callees import CHOICES, HELPERS, STAND_INS, globals_of


class _AsValues(ast.NodeTransformer):
    """Rewrites the two operators that mean something else for NumPy's lanes than for compiled ones."""

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        """``x += y`` becomes ``x = x + y``."""
        self.generic_visit(node)
        current = ast.parse(ast.unparse(node.target), mode="eval").body  # the target, as an expression to be read
        updated = ast.BinOp(current, node.op, node.value)
        return ast.copy_location(ast.Assign([node.target], updated), node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        """``~x`` becomes ``x ^ True``, since ``~True`` is -2."""
        self.generic_visit(node)
        if not isinstance(node.op, ast.Invert):
            return node
        negated = ast.BinOp(node.operand, ast.BitXor(), ast.Constant(True))
        return ast.copy_location(negated, node)


def _rewritten(source: Callable) -> ast.Module:
    """The function's definition for NumPy's lanes, without its decorators and with the line numbers of its file."""
    lines, first_line = inspect.getsourcelines(source)
    tree = ast.parse(textwrap.dedent("".join(lines)))
    definition = cast(ast.FunctionDef, tree.body[0])
    definition.decorator_list = []
    tree = ast.fix_missing_locations(_AsValues().visit(tree))
    return ast.increment_lineno(tree, first_line - 1)


def _callee(function: Callable) -> Callable:
    if function in STAND_INS:
        return STAND_INS[function]
    if function in HELPERS:
        return uncompiled(function)
    if function in CHOICES:
        return lambda first, *others, **keywords: uncompiled(CHOICES[function][type(first)])(first, *others, **keywords)
    return function


@cache
def uncompiled(function: Callable) -> Callable:
    """The function, and all the helpers that it calls, for NumPy's lanes."""
    namespace = globals_of(function, _callee)
    exec(compile(_rewritten(function), function.__code__.co_filename, "exec"), namespace)
    return namespace[function.__name__]


def _objects(items: Iterable, shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, object, math.prod(shape)).reshape(shape)


def as_memory(array: np.ndarray) -> np.ndarray:
    """Scratch lanes, which start alike in all lanes."""
    return _objects(array[..., 0].flat, array.shape[:-1])


def joined(tiles: np.ndarray, count: int, axis: int) -> np.ndarray:
    """``count`` tiles along this axis as one; a single tile stands for all."""
    moved = np.moveaxis(tiles, axis, -2)
    shape = moved.shape[:-2]
    width = moved.shape[-1]
    rows = np.broadcast_to(moved, (*shape, count, width)).reshape(-1, count * width)
    lanes_agree = (rows == rows[:, :1]).all(axis=1)
    elements = (row[0] if agree else row for row, agree in zip(rows, lanes_agree))
    return np.expand_dims(_objects(elements, shape), axis)


def write_back(lanes: np.ndarray, tiles: np.ndarray, axis: int) -> None:
    """Undo ``joined``: copy the one wide tile into the ``tiles``."""
    target = np.moveaxis(tiles, axis, -2)
    for index, value in np.ndenumerate(lanes.squeeze(axis)):
        if np.ndim(value):
            target[index] = value.reshape(target.shape[-2:])
        else:
            target[index] = value
