"""Deliberate breakages of the package's source, drawn at random.

A draw takes a kind of breakage first, and then one place for it in the whole package. Otherwise
most would be changes of a number, since numerical code has so many.
"""

import ast
import copy
import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_ARITHMETIC = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
_COMPARISONS = {
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
}
_OPPOSITES = {"min": "max", "any": "all", "sin": "cos", "argmin": "argmax", "minimum": "maximum"}
_OPPOSITES |= {second: first for first, second in _OPPOSITES.items()}
_ANNOTATIONS = ("annotation", "returns")


@dataclass(frozen=True)
class Mutant:
    """`node` becomes `replacement`. `function` is the outermost one around it, or empty."""

    path: Path
    function: str
    kind: str
    node: ast.AST
    replacement: ast.AST

    def applied_to(self, source: str) -> str:
        """Lines keep their numbers, so several can be applied to one file, from the last up."""
        node = self.node
        lines = source.encode().split(b"\n")
        text = ast.unparse(self.replacement)
        padding = "\n" * (node.end_lineno - node.lineno)
        text = text + padding if isinstance(node, ast.stmt) else f"({text}{padding})"
        before = lines[node.lineno - 1][: node.col_offset]
        after = lines[node.end_lineno - 1][node.end_col_offset :]
        lines[node.lineno - 1 : node.end_lineno] = [before + text.encode() + after]
        return b"\n".join(lines).decode()

    def __str__(self) -> str:
        change = f"{ast.unparse(self.node)[:70]}  ->  {ast.unparse(self.replacement)[:70]}"
        return f"{self.path}:{self.node.lineno} ({self.kind}): {change}"


def draw(root: Path, count: int, seed: int) -> list[Mutant]:
    by_kind = defaultdict(list)
    for path in sorted((root / "orbsparse").rglob("*.py")):
        for function, node in places(ast.parse(path.read_text())):
            for kind, old, new in _breakages(node):
                by_kind[kind].append(Mutant(path.relative_to(root), function, kind, old, new))
    rng = random.Random(seed)
    kinds = sorted(by_kind)
    chosen = []
    for _ in range(count):
        left = by_kind[rng.choice(kinds)]
        chosen.append(left.pop(rng.randrange(len(left))))
    return chosen


def places(node: ast.AST, function: str = "") -> Iterator[tuple[str, ast.AST]]:
    """Every node that runs, with its function. Annotations and f-strings are passed over."""
    if isinstance(node, ast.FunctionDef):
        function = function or node.name
    yield function, node
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            is_code = isinstance(child, ast.AST) and not isinstance(child, ast.JoinedStr)
            if is_code and field not in _ANNOTATIONS:
                yield from places(child, function)


def _breakages(node: ast.AST) -> Iterator[tuple[str, ast.AST, ast.AST]]:
    """Each kind that suits this node, with what is replaced and by what."""
    match node:
        case ast.BinOp(op=op) if type(op) in _ARITHMETIC:
            yield "arithmetic", node, _changed(node, op=_ARITHMETIC[type(op)]())
        case ast.Compare(ops=[op]) if type(op) in _COMPARISONS:
            yield "comparison", node, _changed(node, ops=[_COMPARISONS[type(op)]()])
        case ast.BoolOp(op=op):
            other = ast.And() if isinstance(op, ast.Or) else ast.Or()
            yield "and/or", node, _changed(node, op=other)
        case ast.UnaryOp(op=ast.Not() | ast.USub() | ast.Invert()):
            yield "lost sign", node, node.operand
        case ast.Constant(value=value) if type(value) in (int, float):
            yield "number", node, ast.Constant(2 * value or value + 1)
        case ast.Call(func=ast.Name(id=name) as func) if name in _OPPOSITES:
            yield "opposite", node, _changed(node, func=_changed(func, id=_OPPOSITES[name]))
        case ast.Call(func=ast.Attribute(attr=name) as func) if name in _OPPOSITES:
            yield "opposite", node, _changed(node, func=_changed(func, attr=_OPPOSITES[name]))
        case ast.If(test=test) if ast.unparse(test) != "TYPE_CHECKING":
            yield "lost branch", test, ast.Constant(False)
        case ast.AugAssign() | ast.Expr(value=ast.Call()):
            yield "lost statement", node, ast.Pass()


def _changed(node: ast.AST, **fields) -> ast.AST:
    other = copy.copy(node)
    vars(other).update(fields)
    return other
