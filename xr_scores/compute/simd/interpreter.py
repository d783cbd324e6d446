"""Running a kernel's own source without compiling it, with NumPy arrays as lanes.

All tiles are joined into one that is as wide as they are together, so each line of the kernel runs once. An array of
lanes is an array of objects, each a NumPy array or, where all lanes agree, one number. Lanes are values and are never
changed in place, so ``x += y`` is rewritten to ``x = x + y``.
"""

import ast
import inspect
import textwrap
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

SOURCES: dict[int, Callable[..., Any]] = {}  # of compiled functions, by their id
STAND_INS: dict[int, Callable[..., Any]] = {}  # of the operations that have no source in Python


class _AsValues(ast.NodeTransformer):
    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        self.generic_visit(node)
        current = ast.parse(ast.unparse(node.target), mode="eval").body
        return ast.copy_location(ast.Assign([node.target], ast.BinOp(current, node.op, node.value)), node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if not isinstance(node.op, ast.Invert):
            return node
        return ast.copy_location(ast.BinOp(node.operand, ast.BitXor(), ast.Constant(True)), node)  # ~True is -2


@cache
def uncompiled(function: Any) -> Callable[..., Any]:
    """The function, and all the helpers that it calls, for NumPy's lanes."""
    source = SOURCES.get(id(function), function)
    lines, first = inspect.getsourcelines(source)
    tree: Any = ast.parse(textwrap.dedent("".join(lines)))
    tree.body[0].decorator_list = []
    tree = ast.increment_lineno(ast.fix_missing_locations(_AsValues().visit(tree)), first - 1)
    names = dict(source.__globals__)
    for name in set(source.__code__.co_names) & set(names):
        if id(names[name]) in STAND_INS:
            names[name] = STAND_INS[id(names[name])]
        elif id(names[name]) in SOURCES:
            names[name] = uncompiled(names[name])
    exec(compile(tree, source.__code__.co_filename, "exec"), names)
    return names[source.__name__]


def _objects(items: Any, shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, object, int(np.prod(shape))).reshape(shape)


def as_memory(array: np.ndarray) -> np.ndarray:
    """Scratch lanes, which start alike in all lanes."""
    return _objects(array[..., 0].flat, array.shape[:-1])


def joined(tiles: np.ndarray, count: int, axis: int) -> np.ndarray:
    """``count`` tiles along this axis as one; a single tile stands for all."""
    moved = np.moveaxis(tiles, axis, -2)
    wide = np.broadcast_to(moved, (*moved.shape[:-2], count, moved.shape[-1])).reshape(-1, count * moved.shape[-1])
    alike = (wide == wide[:, :1]).all(axis=1)
    lanes = _objects((row[0] if same else row for row, same in zip(wide, alike)), moved.shape[:-2])
    return np.expand_dims(lanes, axis)


def write_back(lanes: np.ndarray, tiles: np.ndarray, axis: int) -> None:
    target = np.moveaxis(tiles, axis, -2)
    for index, value in np.ndenumerate(lanes.squeeze(axis)):
        target[index] = value.reshape(target.shape[-2:]) if np.ndim(value) else value
