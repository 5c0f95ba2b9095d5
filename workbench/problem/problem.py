"""A study's question, checked as a whole before any run is spent."""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from workbench.errors import InputError
from workbench.formulas import Condition, Expression
from workbench.inputs import Inputs
from workbench.inputs.variables.derived import require_derived
from workbench.keys import under
from workbench.problem.events import Event, events_of
from workbench.problem.limit import Limit
from workbench.problem.measurements import read_measurements, require_informative
from workbench.problem.quantity import Quantity
from workbench.problem.reduction import Reduction
from workbench.problem.sections import Constraint, Method, Objective
from workbench.simulators import Simulator

Parsed = TypeVar("Parsed", Expression, Condition)


class Problem:
    """Inputs, simulator, formulas, objective and limits that are known to fit together."""

    def __init__(
        self,
        inputs: Inputs,
        simulator: Simulator | None,
        formulas: Mapping[str, str],
        objective: Objective | None,
        constraints: Mapping[str, Constraint],
        method: Method,
        measurements: tuple[Any, Path] = ((), Path()),
    ) -> None:
        self.inputs, self.simulator, self.method = inputs, simulator, method
        self._sections = formulas, objective, constraints, method, measurements
        self.taken = self._variables_behind(simulator.inputs if simulator else ())
        self.chained: tuple[str, ...] = ()  # the simulator's inputs that are outputs of other models
        self.outputs: list[str] = []  # those that any expression names
        self.formulas: dict[str, Expression] = {}
        self.reductions: dict[str, Reduction] = {}  # the numbers that are taken from curves, by their text
        self._arguments: dict[str, tuple[Expression, ...]] = {}  # of each reduction
        self._terms: set[str] = set()
        self._formula_names = set(formulas)
        for name, text in formulas.items():
            with under(f"formulas.{name}"):
                self.formulas[name] = self._formula(name, text)

        if simulator:
            require_derived(inputs, simulator.inputs, self.formulas)
        tables, folder = measurements
        self.specimens = read_measurements(tables, inputs, folder, self._measured)
        # What a measured output depends on is unknown until runs have shown which model gives it.
        if not self.specimens or not getattr(simulator, "unknown", ()):
            require_informative(self.specimens, inputs)

        self.whole: Problem | None = None  # with its objective, where this one only assesses
        self.objective: Quantity | None = None
        self.moments: dict[str, tuple[str, Quantity]] = {}
        self.events: dict[str, Event] = {}
        self.tested_optima: list[np.ndarray] = []  # in a tradeoff, the earlier points that have converged
        self.sign = -1.0 if objective and objective.maximize else 1.0
        self.objectives = objective.expressions if objective else ()  # two ask for a Pareto front
        self._conditions: dict[str, str] = {}
        conditions = {}
        for name, constraint in constraints.items():
            with under(f"constraints.{name}"), under("fails_when"):
                conditions[name] = Condition(constraint.fails_when, self._conditions)
            self._conditions[name] = constraint.fails_when
        with under("objective.maximize" if self.sign < 0 else "objective.minimize"):
            events = self._read_objective(constraints) if objective else []

        parts = {name for condition in conditions.values() for name in condition.constraints}
        parts.update(name for event in self.events.values() for name in event.constraints)
        self.limits: list[Limit] = []
        for name, constraint in constraints.items():
            with under(f"constraints.{name}"):
                limit = self._limit(name, constraint, conditions[name])
            idle = name in parts and limit.target is None and (limit.random or limit.possibilistic)
            self.limits.append(replace(limit, enforced=not idle))
        self.limits += events

    def quantity(self, *components: Expression, opened: Collection[str] = (), **system: Any) -> Quantity:
        """Gather the formulas, inputs and outputs that these expressions need.

        A reduction such as `max(stress)` counts as one output, unless its key is among `opened`.
        """
        names, pending = set(), [term for component in components for term in component.terms]
        while pending:
            if (name := pending.pop()) not in names:
                names.add(name)
                parts = self._arguments[name] if name in opened else ()
                parts = (self.formulas[name],) if name in self.formulas else parts
                pending += [term for part in parts for term in part.terms]
        inputs = tuple(name for name in self.inputs.owner if name in names)
        outputs = tuple(sorted(names - set(inputs) - set(self.formulas) - set(opened)))
        variables = {self.inputs.owner[name] for name in inputs}.union(
            *(self._variables_behind(self.simulator.reaching(key)) for key in outputs if self.simulator),
            *(self.reductions[key].whole.variables for key in outputs if key in self.reductions),
        )
        variables = self.inputs.ancestors(variables)
        formulas = tuple(item for item in self.formulas.items() if item[0] in names)
        return Quantity(components, formulas, inputs, outputs, frozenset(variables), **system)

    def scalars(self, curves: Collection[str] = ()) -> list[str]:
        """The numbers that a source of outputs must supply: outputs that are not `curves`, and reductions."""
        return [
            name for name in (*self.outputs, *self.reductions) if name in self._terms and name not in curves
        ]

    def peak_rule(self, name: str, take: str) -> Reduction:
        """What an extraction rule does to the members of its output, as if a formula had said it."""
        text = f"max(abs({name}))" if take == "absmax" else f"{take}({name})"
        ((key, (kind, whole, arguments)),) = Expression(text).reductions().items()
        twin = self.changed(_arguments={key: arguments}, formulas={})
        return replace(twin._reduction(key, kind, whole), peak_of=name)

    @property
    def measured_outputs(self) -> set[str]:
        """Those on which the posterior of the calibrated variables depends."""
        return {name for table in self.specimens for each in table.quantities for name in each.outputs}

    def untraced(self, state: Quantity) -> bool:
        """Whether more variables may reach it, once first runs have shown which model gives which output."""
        return bool(state.outputs) and len(getattr(self.simulator, "unknown", ())) > 1

    def require_numbers(self, curves: Collection[str]) -> None:
        """Refuse an objective or a constraint that is a curve, now that these outputs are known to be."""
        states = {f"constraints.{limit.name}": limit.state for limit in self.limits}
        states |= {"objective": self.objective} if self.objective else {}
        states |= {f"objective, {key}": state for key, (_, state) in self.moments.items()}
        for table in self.specimens:
            states |= {
                f"measurements, {name}": q for name, q in zip(table.names, table.quantities, strict=True)
            }
        for place, state in states.items():
            for name in (name for name in state.outputs if name in curves):
                raise InputError(
                    f"{place}: '{name}' is a curve, but this needs a number. Take one from it, as in "
                    f"max({name}), min({name}), integral({name}) or at({name}, 1.5)."
                )

    def deterministic(self) -> Self:
        """The same problem with every constraint nominal."""
        limits = [
            limit if limit.in_objective else Limit(limit.name, limit.state, frozenset(), text=limit.text)
            for limit in self.limits
        ]
        return self.changed(limits=limits)

    def with_objective(self, text: str) -> Self:
        """The same problem with another objective, which is made of the parts of its own."""
        expression = self._checked(Expression(text, moments=True, constraints=self._conditions))
        return self.changed(objective=self.quantity(expression), objectives=(text,))

    def assessing(self) -> Self:
        """The same problem at one design. The objective is still reported, where that costs no run."""
        return self.changed(objective=None, moments={}, whole=self)

    def exploring(self) -> Self:
        """The same problem with every variable in play, as a design of experiments needs."""
        state = Quantity((), (), (), ("any",), frozenset(self.inputs.names))
        limits = [*self.limits, Limit("", state, frozenset({"random"}))]
        return self.changed(objective=state, limits=limits, taken=self.taken or self.inputs.names)

    def conventional(self) -> Self:
        """The same problem with the best-fit distributions of the test data taken as exact."""
        return self.changed(limits=[replace(limit, confidence=None) for limit in self.limits])

    def with_simulator(self, simulator: Simulator) -> "Problem":
        """The same study, checked again, now that more is known of its models."""
        return Problem(self.inputs, simulator, *self._sections)

    def seen_by(self, simulator: Simulator, outputs: list[str], chained: tuple[str, ...]) -> Self:
        """The same problem for one of several models, with only what that one takes and gives."""
        return self.changed(
            simulator=simulator,
            taken=self._variables_behind([name for name in simulator.inputs if name not in chained]),
            chained=chained,
            outputs=outputs,
            reductions={
                key: each for key, each in self.reductions.items() if each.whole.outputs[0] in outputs
            },
            _terms=self._terms | {*(name for name in outputs if name not in self.outputs)},
        )

    def of_output(self, name: str) -> Self:
        """The same problem, if it used this one number of its simulator's and nothing else."""
        return self.changed(outputs=[name], reductions={}, _terms={name})

    def changed(self, **parts: Any) -> Self:
        twin = copy.copy(self)
        vars(twin).update(parts)
        return twin

    def notes(self) -> list[str]:
        """What is allowed, but may well be a slip."""
        return [
            *self.inputs.notes,
            *(
                f"{limit.name}: nothing that scatters reaches it, so it is checked at the nominal values and "
                "its target is not used. See that the model takes every variable that it should."
                for limit in self.limits
                if limit.target is not None and not limit.kinds and not self.untraced(limit.state)
            ),
        ]

    def require_targets(self) -> None:
        """Assessing needs no targets, but optimising does."""
        for limit in self.limits:
            if limit.enforced and limit.target is None and (limit.random or limit.possibilistic):
                cure = "max_possibility" if limit.possibilistic else "max_probability or beta"
                raise InputError(
                    f"constraints.{limit.name}: it depends on uncertain inputs, so optimising needs its "
                    f"target. Add {cure}, or nominal = true."
                )

    def _variables_behind(self, names: Sequence[str]) -> tuple[str, ...]:
        """The variables that move these inputs of a simulator, through a distribution's parameters too."""
        owners = self.inputs.owners(names)
        behind = self.inputs.ancestors(owners)
        return tuple(dict.fromkeys([*owners, *(name for name in self.inputs.names if name in behind)]))

    def _measured(self, name: str) -> tuple[Quantity, list[str]]:
        quantity = self.quantity(expression := self._checked(Expression(name)))
        whole = self.quantity(expression, opened=self._arguments)
        taken = [each for key in whole.outputs if self.simulator for each in self.simulator.reaching(key)]
        return quantity, self.inputs.owners([*whole.inputs, *taken])

    def _formula(self, name: str, text: str) -> Expression:
        if name in self.inputs.owner or name == "pi":
            raise InputError(f"'{name}' is already the name of a variable or constant. Rename the formula.")
        if isinstance(text, bool) or not isinstance(text, str | int | float):
            raise InputError(f'should be an expression in quotes, such as "2 * width", not {text!r:.60}.')
        return self._checked(Expression(str(text)))

    def _checked(self, parsed: Parsed) -> Parsed:
        known = {*self.inputs.owner, *self.formulas}
        for name in sorted(parsed.names & (self._formula_names - known)):
            raise InputError(f"the formula '{name}' is used before it is defined. Move it up.")
        unknown = sorted(parsed.names - known)
        declared = self.simulator.outputs if self.simulator else ()
        # A Python model shows its outputs only by running, so there the first run is the check.
        outputs = unknown if declared is None else declared
        parsed.check((known | set(outputs)) - set(self.inputs.labels), self.inputs.labels)
        self.outputs += [name for name in unknown if name not in self.outputs]
        self._terms |= parsed.terms
        for key, (kind, whole, arguments) in parsed.reductions().items():
            self._arguments[key] = arguments
            self.reductions[key] = self._reduction(key, kind, whole)
        return parsed

    def _reduction(self, key: str, kind: str, expression: Expression) -> Reduction:
        whole = self.quantity(expression, opened=self._arguments)
        if not whole.outputs or not self.simulator:
            several = f", or give {kind}() several arguments" * (kind in ("max", "min"))
            raise InputError(
                f"{key:.60} holds no output of the model, so it holds no curve. Name one{several}."
            )
        fixed = [name for name in whole.inputs if self.inputs.kinds[self.inputs.owner[name]] == "constant"]
        free = tuple(
            name for name in whole.inputs if name not in (*fixed, *self.simulator.taken_for(whole.outputs[0]))
        )
        nominal = self.inputs.columns(self.inputs.nominal(self.inputs.start)[None], fixed)
        # An inner reduction that the runs do not settle is worked out afresh from the members each time.
        unsettled = [inner for inner, reduction in self.reductions.items() if reduction.free]
        arguments = self.quantity(*self._arguments[key], opened=unsettled)
        memberwise = set(self.quantity(*self._arguments[key]).outputs).isdisjoint(unsettled)
        constants = {name: values[0] for name, values in nominal.items()}
        return Reduction(key, kind, whole, arguments, constants, free, memberwise)

    def _read_objective(self, constraints: Mapping[str, Constraint]) -> list[Limit]:
        """Gives the limits that stand for its probabilities. Two objectives are held as their sum."""
        if not self.inputs.axes:
            raise InputError(
                "no variable is designed. Give one design = [lower, upper], or remove [objective]."
            )
        for text in self.objectives:
            expression = self._checked(Expression(text, moments=True, constraints=self._conditions))
        if len(self.objectives) > 1:
            text = "({}) + ({})".format(*self.objectives)
            expression = self._checked(Expression(text, moments=True, constraints=self._conditions))
        self.objective = self.quantity(expression)
        for key, (kind, inner) in expression.moments.items():
            self.moments[key] = kind, self.quantity(self._checked(inner))
        self.events = events_of(expression, self.sign)
        return [
            self._event(event, constraints) for event in {e.name: e for e in self.events.values()}.values()
        ]

    def _event(self, event: Event, constraints: Mapping[str, Constraint]) -> Limit:
        confidence = max((constraints[name].confidence or 0 for name in event.constraints), default=0) or None
        condition = self._checked(Condition(event.condition, self._conditions))
        limit = self._limit(
            event.name, Constraint.of({"fails_when": event.condition, "confidence": confidence}), condition
        )
        if limit.possibilistic or not (limit.random or self.untraced(limit.state)):
            fault = "a fuzzy variable reaches it" if limit.possibilistic else "nothing random reaches it"
            raise InputError(f"{event.name:.100}: {fault}, so it has no probability. Make it a constraint.")
        if event.name in constraints:
            raise InputError(f"{event.name:.100} is also the name of a constraint. Rename that.")
        return replace(limit, enforced=False, in_objective=True)

    def _limit(self, name: str, constraint: Constraint, condition: Condition) -> Limit:
        with under("fails_when"):
            self._checked(condition)
        combine = condition.combine if len(condition.components) > 1 else None
        state = self.quantity(*condition.components, combine=combine, inclusive=condition.inclusive)
        if constraint.nominal:
            return Limit(name, state, frozenset(), text=condition.text)
        kinds = frozenset(self.inputs.kinds[variable] for variable in state.variables) - {
            "constant",
            "design",
        }
        possibilistic = constraint.max_possibility is not None
        if "fuzzy" in kinds and constraint.target is not None and not possibilistic:
            fuzzy = min(variable for variable in state.variables if self.inputs.kinds[variable] == "fuzzy")
            key = "max_probability" if constraint.beta is None else "beta"
            raise InputError(
                f"{key}: it depends on the fuzzy variable '{fuzzy}', which has no probability. "
                "Write max_possibility instead."
            )
        if constraint.confidence is not None and "data" not in self.inputs.kinds.values():
            raise InputError(
                "confidence: no variable is known from tests. Remove it, or give one `data` or `calibrate`."
            )
        possibilistic |= "fuzzy" in kinds
        return Limit(
            name, state, kinds, constraint.target, constraint.confidence, possibilistic, condition.text
        )
