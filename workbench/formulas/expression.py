"""Formulas and failure conditions as the rest of the workbench sees them."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np

from workbench.errors import InputError, spelt, suggest
from workbench.formulas import tree
from workbench.formulas.curves import Members, axis, between
from workbench.formulas.functions import where
from workbench.formulas.parser import parse
from workbench.formulas.tokens import mistake

MAX_COMPARISONS = 1000

# The place of a component, or (whether every part must fail, the parts).
_System = int | tuple[bool, tuple["_System", ...]]


class Reduced(NamedTuple):
    """A call that turns a curve into a number."""

    kind: str
    whole: "Expression"
    arguments: tuple["Expression", ...]


class _Parsed:
    def _adopt(self, text: str, root: tree.Node) -> Self:
        self.text, self._root = text, root
        self.names = frozenset(
            node.name for node in root.walk() if isinstance(node, tree.Name | tree.LabelTest)
        )
        # The names outside any reduction, and the keys of the outermost ones: all that `evaluate` needs.
        self.terms = frozenset(
            node.key if isinstance(node, tree.Reduction) else node.name
            for node in root.walk(into_reductions=False)
            if isinstance(node, tree.Name | tree.LabelTest | tree.Reduction)
        )
        self.constraints = frozenset(node.name for node in root.walk() if isinstance(node, tree.Reference))
        # The names that stand as conditions, and so must be 1 or 0; and all that are compared as if so.
        self.yes_or_no = {
            name for node in root.walk() if isinstance(node, tree.YesTest) for name in node.texts[:1]
        }
        self.like_yes_or_no = {found[0] for node in root.walk() if (found := _as_yes_test(node))}
        self.moments: dict[str, tuple[str, Expression]] = {}
        self.levels: dict[str, float] = {}
        self.probabilities: dict[str, Condition] = {}
        for node in root.walk():
            if isinstance(node, tree.Moment) and node.kind == "probability":
                self.probabilities[node.key] = Condition.__new__(Condition)._adopt(node.text, node.inner)
            elif isinstance(node, tree.Moment):
                self.moments[node.key] = node.kind, _expression(node.text, node.inner)
                self.levels[node.key] = node.level
        return self

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.text!r})"

    def reductions(self) -> dict[str, Reduced]:
        """Every call that turns a curve into a number, by its key. Inner ones come first."""
        return {
            node.key: Reduced(
                node.kind, _expression(node.key, node), tuple(map(_expression, node.texts, node.operands))
            )
            for node in reversed(list(self._root.walk()))
            if isinstance(node, tree.Reduction)
        }

    def beyond_sign(self) -> set[str]:
        """The names of which it asks more than whether they are above zero."""
        uses = Counter(node.name for node in self._root.walk() if isinstance(node, tree.Name))
        for node in self._root.walk():
            if (found := _as_yes_test(node)) and np.all(node.value({found[0]: [1e-300, 2]}) == found[1]):
                uses[found[0]] -= 1
        return set(+uses)

    @property
    def needs_axis(self) -> bool:
        """Whether it matters where on their axis the members of a curve lie."""
        return any(
            (isinstance(node, tree.Call) and node.function in (axis, between))
            or (isinstance(node, tree.Reduction) and node.kind in ("at", "integral"))
            for node in self._root.walk()
        )

    def is_along_axis(self, named: Collection[str]) -> bool:
        """Whether it is made of the axis of a curve, or of the formulas `named`, which are."""
        return _along_axis(self._root, named)

    def masks(self, named: Collection[str]) -> list[str]:
        """The comparisons in it that pick members by their place, such as `axis(gain) < 2e4`."""
        tests = (node for node in self._root.walk() if isinstance(node, tree.Comparison))
        return [f" {test.operator} ".join(test.texts) for test in tests if _along_axis(test, named)]

    def check(self, numbers: Collection[str], labels: Mapping[str, Sequence[str]]) -> None:
        """Raise `InputError` for an unknown name, arithmetic on a label, or an unknown label."""
        for node in self._root.walk():
            if isinstance(node, tree.Pi) and ("pi" in numbers or "pi" in labels):
                raise InputError("'pi' is the constant 3.14159... in a formula. Rename your own 'pi'.")
            if not isinstance(node, tree.Name | tree.LabelTest):
                continue
            name = node.name
            if name not in numbers and name not in labels and "[" in name:
                whole, _, number = name[:-1].partition("[")
                size = sum(each.startswith(f"{whole}[") for each in (*numbers, *labels))
                cure = (
                    f"Those count from 0 to {size - 1}."
                    if size
                    else f"For a curve, write at({whole}, {number})."
                )
                raise InputError(f"'{name:.60}' is no member of a variable with size. {cure}")
            if name not in numbers and name not in labels:
                raise InputError(f"unknown name '{name:.60}'. {suggest(name, [*sorted(numbers), *labels])}")
            if isinstance(node, tree.Name):
                if name in labels:
                    raise InputError(
                        f"'{name}' is a label, so it allows no arithmetic. Compare it to quoted text, as in "
                        f'where({name} == "{labels[name][0]}", 1, 2), or give it `properties`.'
                    )
            elif name not in labels:
                cure = suggest(name, labels) if labels else "Compare it to a number."
                raise InputError(f"'{name}' has no labels, so it is never \"{node.label:.60}\". {cure}")
            elif (meant := spelt(node.label, labels[name])) in labels[name]:
                object.__setattr__(node, "label", meant)  # only here is it known how the variable spells it
            else:
                cure = suggest(node.label, map(str, labels[name]))
                raise InputError(f"'{name}' has no label \"{node.label:.60}\". {cure}")


class Expression(_Parsed):
    """Arithmetic on named values. With `moments`, it may hold statistics, such as `std(e)`.

    `moments` then maps a key to the kind and `e` of each, and `evaluate` reads its value under that key.
    `levels` does the same for the `p` of `quantile(e, p)`, and `probabilities` for each `probability(c)`.
    """

    sides: tuple["Expression", "Expression"] | None = None  # of the comparison whose difference this is

    def __init__(
        self, text: str, moments: bool = False, constraints: Mapping[str, str] | None = None
    ) -> None:
        root = parse(text, moments=moments, constraints=constraints)
        if isinstance(root, tree.Test):
            raise mistake(
                text, 0, "this is a comparison, not a number. Write where(comparison, 1, 0) for one."
            )
        self._adopt(text, root)

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """The value, broadcast over the arrays that it names; NaN where it is undefined."""
        with np.errstate(all="ignore"):
            value = self._root.value(values)
        return value if isinstance(value, Members) else np.asarray(value)[()]


class Condition(_Parsed):
    """When a design fails: comparisons, joined by `or` (a series system) and `and` (a parallel one).

    Each comparison is one of `components`, positive on failure; where `inclusive`, zero fails too.
    Where a comparison is expected, a bare name stands for the condition that it has in `constraints`, or else
    for an output that is 1 or 0.
    """

    def __init__(self, text: str, constraints: Mapping[str, str] | None = None) -> None:
        root = parse(text, moments=True, constraints=constraints, test=True)
        if not isinstance(root, tree.Test):
            raise mistake(text, 0, 'it compares nothing. Say when the design fails, as in "stress > 250".')
        self._adopt(text, root)
        if self.probabilities:
            raise InputError(
                "probability() is allowed only in the objective. Write its condition as fails_when, and its "
                "limit as max_probability."
            )

    def _adopt(self, text: str, root: tree.Node) -> Self:
        self.components: tuple[Expression, ...] = ()
        self.inclusive: tuple[bool, ...] = ()
        super()._adopt(text, root)
        self._system = self._split(root)
        return self

    def combine(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """The system's limit state from its components' values. NaN counts as a failed component."""
        return _combine(self._system, parts)

    def _split(self, test: tree.Node) -> _System:
        if isinstance(test, tree.Junction):
            return test.every, tuple(map(self._split, test.operands))
        if len(self.components) == MAX_COMPARISONS:
            raise InputError(f"it has more than the limit of {MAX_COMPARISONS:,} comparisons. Use maximum().")
        self.components += (self._component(test),)
        self.inclusive += (isinstance(test, tree.Comparison) and "=" in test.operator,)
        return len(self.components) - 1

    def _component(self, test: tree.Node) -> Expression:
        if isinstance(test, tree.LabelTest):
            text = f"where({test.name} {'==' if test.equal else '!='} {test.label!r}, 1, -1)"
            return _expression(text, tree.Call(where, (test, tree.Constant(1.0), tree.Constant(-1.0))))
        assert isinstance(test, tree.Comparison)
        if test.operator in ("==", "!=") and (found := _as_yes_test(test)):
            self.yes_or_no.add(found[0])
            test = tree.yes_test(*found)
        if test.operator in ("==", "!="):
            raise InputError(
                f"'{f' {test.operator} '.join(test.texts):.60}' does not say how far off failure is. "
                "Compare numbers with > or <, as in abs(a - b) > 0.01."
            )
        order = 1 if ">" in test.operator else -1
        larger, smaller = test.texts[::order]
        operands = test.operands[::order]
        difference = _expression(f"{larger} - ({smaller})", tree.Chain((np.subtract,), operands))
        difference.sides = _expression(larger, operands[0]), _expression(smaller, operands[1])
        return difference


class Requirement(Condition):
    """What a design must keep, held as the condition that breaks it. An `equal` component must be zero."""

    def __init__(self, text: str) -> None:
        root = parse(text, test=True)
        if not isinstance(root, tree.Test):
            raise mistake(text, 0, 'it compares nothing. Say what must hold, as in "a + b == 1".')
        self.equal: list[bool] = []
        self._adopt(text, tree.negated(root))
        if any(self.equal) and not self.separable:
            raise InputError("== cannot be one of several options. Join it to the rest with and.")

    @property
    def separable(self) -> bool:
        """Whether every component must hold."""
        return _is_series(self._system)

    def _component(self, test: tree.Node) -> Expression:
        self.equal.append(isinstance(test, tree.Comparison) and test.operator == "!=")
        if isinstance(test, tree.Comparison) and test.operator == "==":
            raise InputError("!= rules out next to nothing. Write <=, >= or ==, as in abs(a - b) >= 0.01.")
        if isinstance(test, tree.Comparison) and self.equal[-1]:
            test = tree.Comparison(">", test.operands, test.texts)
        return super()._component(test)


def _as_yes_test(test: tree.Node) -> tuple[str, bool] | None:
    """The name and the answer that a comparison such as `broke > 0.5` or `ok == 0` would ask for."""
    if not isinstance(test, tree.Comparison):
        return None
    for name, number in (test.operands, test.operands[::-1]):
        if isinstance(name, tree.Name) and isinstance(number, tree.Constant) and number.number in (0, 0.5, 1):
            no, yes = np.asarray(test.value({name.name: [0.0, 1.0]}))
            return (name.name, bool(yes)) if no != yes else None
    return None


def _is_series(system: _System) -> bool:
    return isinstance(system, int) or (not system[0] and all(map(_is_series, system[1])))


def _along_axis(root: tree.Node, named: Collection[str]) -> bool:
    return any(
        (isinstance(node, tree.Call) and node.function is axis)
        or (isinstance(node, tree.Name) and node.name in named)
        for node in root.walk(into_reductions=False)
    )


def _expression(text: str, root: tree.Node) -> Expression:
    return Expression.__new__(Expression)._adopt(text, root)


def _combine(system: _System, parts: Sequence[np.ndarray]) -> np.ndarray:
    if isinstance(system, int):
        return parts[system]
    every, members = system
    return reduce(np.fmin if every else np.maximum, [_combine(member, parts) for member in members])
