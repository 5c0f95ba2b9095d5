"""The nodes of a parsed formula. Sums and products are flat, so a long one is not a deep one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from workbench.formulas.curves import REDUCTIONS, Function, Members, Value
from workbench.formulas.functions import compare, fold

Values = Mapping[str, Any]


class Node:
    operands: tuple["Node", ...]

    def value(self, values: Values) -> Value:
        raise NotImplementedError

    def walk(self, into_reductions: bool = True) -> Iterator["Node"]:
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            if into_reductions or not isinstance(node, Reduction):
                pending += reversed(node.operands)


class Leaf(Node):
    """A node without operands."""

    operands = ()


class Test(Node):
    """A node that is true or false, and not a number."""


@dataclass(frozen=True)
class Constant(Leaf):
    number: float

    def value(self, values: Values) -> Value:
        return self.number


@dataclass(frozen=True)
class Pi(Leaf):
    def value(self, values: Values) -> Value:
        return np.pi


@dataclass(frozen=True)
class Text(Leaf):
    """Quoted text. It lives only until the parser has made a `LabelTest` of it."""

    text: str


@dataclass(frozen=True)
class Name(Leaf):
    name: str

    def value(self, values: Values) -> Value:
        value = values[self.name]
        return value if isinstance(value, Members) else np.asarray(value, float)


@dataclass(frozen=True)
class Moment(Leaf):
    """A statistic of `inner`, or its probability, supplied under `key`."""

    key: str
    kind: str
    inner: Node
    text: str
    level: float = 0.0  # of a quantile, or of that above which a tail lies

    def value(self, values: Values) -> Value:
        return np.asarray(values[self.key], float)


@dataclass(frozen=True)
class Reduction(Node):
    """A number from a curve. It is worked out from the members, unless it is supplied under `key`."""

    key: str
    kind: str
    operands: tuple[Node, ...]
    texts: tuple[str, ...]

    def value(self, values: Values) -> Value:
        if self.key in values:
            return np.asarray(values[self.key], float)
        return REDUCTIONS[self.kind][0](*[operand.value(values) for operand in self.operands])


@dataclass(frozen=True)
class Call(Node):
    function: Function
    operands: tuple[Node, ...]

    def value(self, values: Values) -> Value:
        return self.function(*[operand.value(values) for operand in self.operands])


@dataclass(frozen=True)
class Chain(Node):
    """Operands joined from left to right, each after the first by its own function."""

    functions: tuple[Function, ...]
    operands: tuple[Node, ...]

    def value(self, values: Values) -> Value:
        result = self.operands[0].value(values)
        for i, function in enumerate(self.functions, 1):
            result = function(result, self.operands[i].value(values))
        return result


@dataclass(frozen=True)
class Comparison(Test):
    operator: str
    operands: tuple[Node, Node]
    texts: tuple[str, str]

    def value(self, values: Values) -> Value:
        return compare(self.operator, self.operands[0].value(values), self.operands[1].value(values))


@dataclass(frozen=True)
class YesTest(Comparison):
    """An output that is 1 or 0, where a comparison is expected."""


def yes_test(name: str, yes: bool = True) -> YesTest:
    return YesTest(">" if yes else "<", (Name(name), Constant(0.5)), (name, "0.5"))


@dataclass(frozen=True)
class LabelTest(Test, Leaf):
    name: str
    label: str
    equal: bool

    def value(self, values: Values) -> Value:
        return np.asarray((np.asarray(values[self.name]) == self.label) == self.equal, float)


@dataclass(frozen=True)
class Junction(Test):
    """Tests joined by `and` (every one) or by `or`."""

    every: bool
    operands: tuple[Node, ...]

    def value(self, values: Values) -> Value:
        return fold(np.minimum if self.every else np.maximum, *(test.value(values) for test in self.operands))


@dataclass(frozen=True)
class Reference(Junction):
    """A constraint by its name. Its condition is the one operand."""

    name: str


_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


def negated(test: Node) -> Test:
    if isinstance(test, Comparison):
        return replace(test, operator=_OPPOSITE[test.operator])
    if isinstance(test, LabelTest):
        return LabelTest(test.name, test.label, not test.equal)
    if isinstance(test, Reference):
        return Reference(True, (negated(test.operands[0]),), test.name)
    assert isinstance(test, Junction)
    return Junction(not test.every, tuple(negated(operand) for operand in test.operands))
