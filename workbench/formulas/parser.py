"""Reads a formula into a tree, with Python's order of operations."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from workbench.errors import InputError, suggest
from workbench.formulas import tree
from workbench.formulas.curves import REDUCTIONS, Function
from workbench.formulas.functions import ARITHMETIC, COMPARISONS, FUNCTIONS, MANY, where, whole_power
from workbench.formulas.tokens import MAX_LENGTH, Token, mistake, tokenize
from workbench.formulas.tree import Call, Constant, Node, Test
from workbench.no_result import NO_RESULT, no_result_key

MAX_DEPTH = 60
TAILS = ("quantile", "tail_mean")  # the statistics that take a level
MOMENTS = ("mean", "std", "var", *TAILS, "probability")
FURTHEST_LEVEL = 1e-10
TRUTH = {"true": True, "false": False}

_OR, _AND, _COMPARISON, _SUM, _PRODUCT = range(5)
_LEVELS = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_LEVELS |= dict.fromkeys(COMPARISONS, _COMPARISON)
_ABOUT_TEXT = (
    'quoted text can only be compared to a name with == or !=, as in where(supplier == "north", 1, 2).'
)


class _Piece(NamedTuple):
    node: Node
    start: int
    end: int


def parse(
    text: str, *, moments: bool = False, constraints: Mapping[str, str] | None = None, test: bool = False
) -> Node:
    """`constraints` are the conditions that a bare name may stand for. With `test`, so may the whole text."""
    return _Parser(text, moments, constraints or {}).whole(test)


class _Parser:
    def __init__(self, text: str, moments: bool, constraints: Mapping[str, str], depth: int = 0) -> None:
        self.text, self.moments, self.constraints = text, moments, constraints
        self.tokens = tokenize(text)
        self.next = next(self.tokens)
        self.end, self.depth = 0, depth
        self.length = len(text)  # with the constraints that it names written out

    def whole(self, test: bool) -> Node:
        piece = self.joined(_OR)
        self.expect("")
        if test and isinstance(piece.node, tree.Name):
            return self.test(piece)
        return piece.node if isinstance(piece.node, Test) else self.number(piece)

    def take(self) -> Token:
        token = self.next
        self.end = token.start + len(token.text)
        self.next = next(self.tokens, token)
        return token

    def error(self, position: int, message: str) -> InputError:
        return mistake(self.text, position, message)

    def expect(self, closing: str) -> None:
        token = self.take()
        if token.text == closing:
            return
        message = {
            "": "a bracket is left open. Add ')'.",
            ")": "this bracket closes nothing. Remove it.",
            ",": "a comma only separates a function's arguments. Write decimals with a point.",
            "if": "write where(condition, a, b) to choose between two values.",
        }.get(
            token.text,
            f"an operator is missing before {token.text!r:.40}. Write * to multiply; leave units out.",
        )
        raise self.error(token.start, message)

    def joined(self, lowest: int) -> _Piece:
        """Operands with all the operators between them that bind at least as tightly as `lowest`."""
        piece = self.signed()
        while (level := _LEVELS.get(self.next.text, -1)) >= lowest:
            operators, pieces = [], [piece]
            while _LEVELS.get(self.next.text) == level:
                operators.append(self.take().text)
                pieces.append(self.joined(level + 1))
            piece = _Piece(self.join(level, operators, pieces), piece.start, self.end)
        return piece

    def join(self, level: int, operators: list[str], pieces: list[_Piece]) -> Node:
        if level < _COMPARISON:
            return tree.Junction(level == _AND, tuple(map(self.test, pieces)))
        if level == _COMPARISON:
            tests = tuple(map(self.comparison, operators, pairwise(pieces)))
            return tests[0] if len(tests) == 1 else tree.Junction(True, tests)
        chain = tree.Chain(tuple(ARITHMETIC[sign] for sign in operators), tuple(map(self.number, pieces)))
        return self.folded(chain, pieces[0].start)

    def comparison(self, operator: str, sides: tuple[_Piece, _Piece]) -> Test:
        left, right = sides
        for name, label in (left.node, right.node), (right.node, left.node):
            if isinstance(name, tree.Name) and isinstance(label, tree.Text) and operator in ("==", "!="):
                return tree.LabelTest(name.name, label.text, operator == "==")
        truth = TRUTH.get(right.node.name.lower()) if isinstance(right.node, tree.Name) else None
        if isinstance(left.node, tree.Name) and truth is not None and operator in ("==", "!="):
            return tree.yes_test(left.node.name, truth == (operator == "=="))
        if isinstance(left.node, Test) or isinstance(right.node, Test):
            raise self.error(
                left.start, "a comparison cannot be compared. Join comparisons with 'and' or 'or'."
            )
        texts = self.text[left.start : left.end], self.text[right.start : right.end]
        return tree.Comparison(operator, (self.number(left), self.number(right)), texts)

    def signed(self) -> _Piece:
        start = self.next.start
        if self.depth > MAX_DEPTH:
            raise self.error(
                start, f"it is nested past the limit of {MAX_DEPTH}. Split it into several formulas."
            )
        self.depth += 1
        node: Node
        if self.next.text in ("+", "-"):
            node = self.call(np.negative if self.take().text == "-" else np.positive, start, self.signed())
        elif self.next.text == "not":
            self.take()
            node = tree.negated(self.test(self.joined(_COMPARISON)))
        else:
            node = self.atom()
            if self.next.text == "**":
                base = _Piece(node, start, self.take().start)
                node = self.power(base, self.signed())
        self.depth -= 1
        return _Piece(node, start, self.end)

    def power(self, base: _Piece, exponent: _Piece) -> Node:
        if isinstance(exponent.node, Constant) and exponent.node.number in range(2, 9):
            return self.call(partial(whole_power, int(exponent.node.number)), base.start, base)
        return self.call(np.power, base.start, base, exponent)

    def atom(self) -> Node:
        token = self.take()
        if token.kind == "number":
            return self.folded(Constant(float(token.text)), token.start)
        if token.kind == "text":
            return tree.Text(token.text[1:-1])
        if token.kind == "name":
            if self.next.text == "(":
                return self.moment(token) if token.text in MOMENTS else self.function(token)
            return tree.Pi() if token.text == "pi" else tree.Name(token.text)
        if token.text == "(":
            inner = self.joined(_OR)
            self.expect(")")
            return inner.node
        place = f"before {token.text!r}" if token.text else "at the end"
        raise self.error(token.start, f"a number or a name is missing {place}.")

    def arguments(self, name: Token, fewest: int, most: int) -> list[_Piece]:
        self.take()
        pieces = [self.joined(_OR)]
        while self.next.text == ",":
            self.take()
            pieces.append(self.joined(_OR))
        self.expect(")")
        if not fewest <= len(pieces) <= most:
            wanted = f"{fewest} to {most:,}" if most == MANY else str(most)
            raise self.error(
                name.start, f"{name.text} takes {wanted} argument{'s' * (most > 1)}, not {len(pieces)}."
            )
        return pieces

    def function(self, name: Token) -> Node:
        if name.text in REDUCTIONS:
            return self.reduction(name)
        if name.text == NO_RESULT:
            return self.no_result()
        if name.text not in FUNCTIONS:
            cure = suggest(name.text, [*FUNCTIONS, *REDUCTIONS, NO_RESULT, *MOMENTS * self.moments])
            raise self.error(name.start, f"{name.text!r:.40} is not a function; write * to multiply. {cure}")
        function, fewest, most = FUNCTIONS[name.text]
        pieces = self.arguments(name, fewest, most)
        if function is where:
            return Call(where, (self.test(pieces[0]), *map(self.number, pieces[1:])))
        return self.call(function, name.start, *pieces)

    def no_result(self) -> Node:
        """It stands for one more output of the model, which is 1 where a run gives no result."""
        self.take()
        token = self.take() if self.next.kind in ("name", "text") else None
        if self.next.text != ")":
            raise self.error(self.next.start, "write no_result(), or with several models no_result(NAME).")
        self.take()
        return tree.Name(no_result_key(token.text.strip("'\"") if token else ""))

    def reduction(self, name: Token) -> Node:
        count = REDUCTIONS[name.text][1]
        pieces = self.arguments(name, count, MANY if name.text in FUNCTIONS else count)
        if len(pieces) > count:  # max and min of several arguments
            return self.call(FUNCTIONS[name.text][0], name.start, *pieces)
        operands = tuple(map(self.number, pieces))
        if any(isinstance(node, tree.Moment) for operand in operands for node in operand.walk()):
            raise self.error(name.start, f"write {name.text}() inside a statistic, not around it.")
        texts = tuple(" ".join(self.text[piece.start : piece.end].split()) for piece in pieces)
        return tree.Reduction(f"{name.text}({', '.join(texts)})", name.text, operands, texts)

    def moment(self, name: Token) -> Node:
        if not self.moments:
            raise self.error(
                name.start,
                f"{name.text}() is allowed only in the objective and in fails_when, and not inside another.",
            )
        self.moments, count = False, 1 + (name.text in TAILS)
        inner, *rest = self.arguments(name, count, count)
        self.moments = True
        text = self.text[inner.start : inner.end]
        node = self.test(inner) if name.text == "probability" else self.number(inner)
        if not rest:
            return tree.Moment(f"{name.text}({text})", name.text, node, text)
        level = rest[0].node
        if not isinstance(level, Constant) or not FURTHEST_LEVEL <= level.number <= 1 - FURTHEST_LEVEL:
            raise self.error(
                rest[0].start, f"the level must be a number between 0 and 1, as in {name.text}(stress, 0.95)."
            )
        return tree.Moment(f"{name.text}({text}, {level.number:.12g})", name.text, node, text, level.number)

    def call(self, function: Function, start: int, *pieces: _Piece) -> Node:
        return self.folded(Call(function, tuple(map(self.number, pieces))), start)

    def folded(self, node: Node, start: int) -> Node:
        """Work out once what holds no name."""
        if not all(isinstance(operand, Constant) for operand in node.operands):
            return node
        with np.errstate(all="ignore"):
            number = float(np.asarray(node.value({})))
        if not math.isfinite(number):
            fault = "undefined" if math.isnan(number) else "infinite, or too large for a number"
            raise self.error(start, f"{self.text[start : self.end]!r:.40} is {fault}. Correct it.")
        return Constant(number)

    def number(self, piece: _Piece) -> Node:
        if isinstance(piece.node, tree.Text):
            raise self.error(piece.start, _ABOUT_TEXT)
        if isinstance(piece.node, Test):  # as in (x > 0) * load
            return Call(where, (piece.node, Constant(1.0), Constant(0.0)))
        return piece.node

    def test(self, piece: _Piece) -> Node:
        if isinstance(piece.node, Test):
            return piece.node
        if not isinstance(piece.node, tree.Name):
            raise self.error(piece.start, "expected a comparison here, such as stress > 250.")
        name = piece.node.name
        return self.reference(name, piece.start) if name in self.constraints else tree.yes_test(name)

    def reference(self, name: str, start: int) -> Node:
        above = dict(takewhile(lambda item: item[0] != name, self.constraints.items()))
        inner = _Parser(self.constraints[name], self.moments, above, self.depth + 1)
        node = tree.Reference(True, (inner.whole(test=True),), name)
        self.length += inner.length
        if self.length > MAX_LENGTH:
            raise self.error(
                start, f"with the constraints that it names it is past {MAX_LENGTH:,} characters. Name fewer."
            )
        return node
