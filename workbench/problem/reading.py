"""From a study's sections to a `Problem`, which is checked as a whole before any run is spent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from workbench.errors import InputError, suggest
from workbench.formulas import Condition, Expression, Requirement
from workbench.inputs import Inputs
from workbench.inputs.model_formulas import at_start, require_derived
from workbench.inputs.variables.derived import Derived
from workbench.keys import Keys, under
from workbench.no_result import is_no_result, no_result_key, no_result_model
from workbench.problem.allowed import Rule, meeting
from workbench.problem.events import Event, events_of
from workbench.problem.limit import Limit
from workbench.problem.measurements import Measurement, read_measurements, require_informative
from workbench.problem.problem import Problem
from workbench.problem.quantity import Quantity
from workbench.problem.sections import Constraint, Method, Objective
from workbench.simulators import Simulator
from workbench.simulators.ensemble import Ensemble

Parsed = TypeVar("Parsed", Expression, Condition, Requirement)


@dataclass(frozen=True)
class Statement:
    """The sections that ask the question. Relative paths start in `folder`."""

    formulas: Mapping[str, str]
    objective: Objective | None
    constraints: Mapping[str, Constraint]
    method: Method
    measurements: Sequence[Measurement | Keys] = ()
    folder: Path = Path()


def read_problem(statement: Statement, inputs: Inputs, simulator: Simulator | None) -> Problem:
    return _Reader(statement, inputs, simulator).read()


class _Reader:
    """Each expression that is read adds the outputs and reductions that it names to `problem`."""

    def __init__(self, statement: Statement, inputs: Inputs, simulator: Simulator | None) -> None:
        self.statement, self.inputs, self.simulator = statement, inputs, simulator
        bare = Problem(inputs, simulator, statement.method, partial(read_problem, statement, inputs))
        self.problem = replace(
            bare,
            taken=bare.variables_behind(simulator.inputs if simulator else ()),
            vectors={*inputs.vectors},
        )
        self._conditions: dict[str, str] = {}  # of the constraints that have been read, by name

    def read(self) -> Problem:
        statement, problem = self.statement, self.problem
        for name, text in statement.formulas.items():
            with under(f"formulas.{name}"):
                problem.formulas[name] = self._formula(name, text)
            problem.vectors.update([name] * bool(problem.formulas[name].terms & problem.vectors))
        self.problem = problem = replace(problem, requirements=self._requirements())
        specimens = read_measurements(statement.measurements, self.inputs, statement.folder, self._measured)
        # What a measured output depends on is unknown until runs have shown which model gives it.
        if not specimens or not problem.unknown_models:
            require_informative(specimens, self.inputs)

        conditions = {}
        for name, constraint in statement.constraints.items():
            if constraint.fails_when is not None:
                with under(f"constraints.{name}"), under("fails_when"):
                    conditions[name] = Condition(constraint.fails_when, self._conditions)
                self._conditions[name] = constraint.fails_when
        if objective := statement.objective:
            with under("objective.maximize" if objective.maximize else "objective.minimize"):
                problem = self._objective(objective)

        parts = {name for condition in conditions.values() for name in condition.constraints}
        parts.update(name for event in problem.events.values() for name in event.constraints)
        limits = []
        for name, condition in conditions.items():
            with under(f"constraints.{name}"):
                limit = self._limit(name, statement.constraints[name], condition)
            idle = name in parts and limit.target is None and (limit.random or limit.possibilistic)
            limits.append(replace(limit, enforced=not idle))
        problem = replace(problem, specimens=specimens, limits=[*limits, *problem.limits])
        if self.simulator and not problem.formulas.keys().isdisjoint(self.simulator.inputs):
            require_derived(self.inputs, self.simulator.inputs, problem.formulas, problem.allowed.inside)
        listed = self.simulator.outputs if self.simulator and problem.spread else None
        return problem.with_outputs(listed) if listed else problem

    def _requirements(self) -> list[Rule]:
        """It also moves the start to meet them."""
        inputs, rules = self.inputs, []
        for name, constraint in self.statement.constraints.items():
            if constraint.requires is not None:
                with under(f"constraints.{name}"), under("requires"):
                    rules += self._rules(name, self._checked(Requirement(constraint.requires)))
        with under("constraints"), under("requires"):
            start = meeting(inputs, rules, inputs.start, ())
        if stated := [name for name, variable in inputs.variables.items() if variable.start is not None]:
            with under("variables"), under("start"):
                start = meeting(inputs, rules, inputs.start, stated)
        inputs.start = start
        return rules

    def _rules(self, name: str, requirement: Requirement) -> list[Rule]:
        inputs, quantity, text = self.inputs, self.problem.quantity, requirement.text
        whole = quantity(
            *requirement.components, combine=requirement.combine, inclusive=requirement.inclusive
        )
        if vectors := requirement.terms & self.problem.vectors:
            raise InputError(
                f"'{min(vectors)}' is a vector. Take a number from it, as in sum({min(vectors)})."
            )
        varying = [each for each in inputs.owners(whole.inputs) if inputs.kinds[each] != "constant"]
        if others := [
            *whole.outputs,
            *(each for each in varying if not inputs.variables[each].designed or each in inputs.fields),
        ]:
            raise InputError(
                f"it names '{others[0]:.60}', which is no design variable or fixed value. Write fails_when "
                "for a constraint on that."
            )
        if not varying:
            raise InputError("it names no design variable. Remove it, or give one design = [lower, upper].")
        if not requirement.separable:
            return [Rule(name, text, whole)]
        parts = zip(requirement.components, requirement.inclusive, requirement.equal, strict=True)
        return [
            Rule(name, text, quantity(part, inclusive=(strict and not equal,)), equal)
            for part, strict, equal in parts
        ]

    def _measured(self, name: str) -> tuple[Quantity, list[str]]:
        quantity = self.problem.quantity(expression := self._checked(Expression(name)))
        whole = self.problem.quantity(expression, opened=self.problem.arguments)
        taken = [each for key in whole.outputs if self.simulator for each in self.simulator.reaching(key)]
        return quantity, self.inputs.owners([*whole.inputs, *taken])

    def _formula(self, name: str, text: str) -> Expression:
        if name in self.inputs.known or name == "pi":
            raise InputError(f"'{name}' is already the name of a variable or constant. Rename the formula.")
        if isinstance(text, bool) or not isinstance(text, str | int | float):
            raise InputError(f'should be an expression in quotes, such as "2 * width", not {text!r:.60}.')
        return self._checked(Expression(str(text)))

    def _checked(self, parsed: Parsed) -> Parsed:
        known = {*self.inputs.known, *self.problem.formulas}
        if early := parsed.names & (self.statement.formulas.keys() - known):
            raise InputError(f"the formula '{min(early)}' is used before it is defined. Move it up.")
        unknown = sorted(name for name in parsed.names - known if "[" not in name)
        declared = self.simulator.outputs if self.simulator else ()
        # A Python model shows its outputs only by running, so there the first run is the check.
        keys = [name for name in unknown if is_no_result(name)]
        outputs = unknown if declared is None else list(declared) + keys
        for name in keys:
            self._require_model(name)
        for name in sorted(parsed.yes_or_no):
            self._require_condition(name, name in outputs and name not in known)
        for name in parsed.like_yes_or_no.intersection(unknown):
            self.problem.yes_or_no[name] = self.problem.yes_or_no.get(name) or name in parsed.yes_or_no
        parsed.check((known | set(outputs)) - self.inputs.textual, self.inputs.labels)
        self.problem.outputs.extend([name for name in unknown if name not in self.problem.outputs])
        self.problem.terms.update(parsed.terms)
        self.problem.beyond_sign.update(parsed.beyond_sign())
        for key, (kind, whole, arguments) in parsed.reductions().items():
            self.problem.arguments[key] = arguments
            state = self.problem.quantity(whole, opened=self.problem.arguments)
            if state.outputs or self.inputs.vectors.keys().isdisjoint(state.inputs):
                self.problem.reductions[key] = self.problem.reduction(key, kind, whole)
            else:
                self.inputs.derived[key] = Derived(dict(state.formulas) | {key: whole}, state.inputs)
                at_start(self.inputs, self.inputs.derived[key])
        for _, inner in parsed.moments.values():
            self._checked(inner)
        return parsed

    def _require_model(self, key: str) -> None:
        if self.simulator is None:
            raise InputError("no_result() is about the runs of a model, and there is none. Remove it.")
        members = self.simulator.members.items() if isinstance(self.simulator, Ensemble) else ()
        models = [name for name, member in members if not member.approximates] or [""]
        if no_result_model(key) not in models:
            cure = " or ".join(map(no_result_key, models[:8]))
            raise InputError(f"{key:.80} does not name a model that the answer is about. Write {cure}.")

    def _require_condition(self, name: str, may_be_output: bool) -> None:
        """A bare name is an output that is true or false, unless it is meant for a constraint."""
        if name in self.inputs.owner or name in self.problem.formulas:
            raise InputError(
                f"'{name}' is no output that is true or false, so it does not say how far off failure is. "
                f"Compare it with > or <, as in {name} > 0.5."
            )
        listed, later = (self.simulator and self.simulator.outputs) or (), self._conditions.get(name)
        # A constraint may well have the name of the output that it is about.
        misplaced = later and name not in listed and name not in Condition(later).names
        if misplaced or not may_be_output:
            cure = "Move it up." if misplaced else suggest(name, [*self._conditions, *listed])
            raise InputError(f"'{name:.60}' is not a constraint above, nor an output of a model. {cure}")

    def _objective(self, objective: Objective) -> Problem:
        """The problem with it, and with a limit for each of its probabilities. Two count as their sum."""
        if not self.inputs.axes:
            raise InputError(
                "no variable is designed. Give one design = [lower, upper], or remove [objective]."
            )
        texts, sign = objective.expressions, -1.0 if objective.maximize else 1.0
        for text in [*texts, "({}) + ({})".format(*texts)] if len(texts) > 1 else texts:
            expression = self._checked(Expression(text, moments=True, constraints=self._conditions))
        state = self.problem.quantity(expression)
        events = events_of(expression, sign)
        limits = [self._event(event) for event in {each.name: each for each in events.values()}.values()]
        return replace(
            self.problem, objective=state, objectives=texts, sign=sign, events=events, limits=limits
        )

    def _event(self, event: Event) -> Limit:
        constraints = self.statement.constraints
        confidence = max((constraints[name].confidence or 0 for name in event.constraints), default=0) or None
        condition = self._checked(Condition(event.condition, self._conditions))
        limit = self._limit(
            event.name, Constraint.of({"fails_when": event.condition, "confidence": confidence}), condition
        )
        if limit.possibilistic or not (limit.random or self.problem.untraced(limit.state)):
            fault = "a fuzzy variable reaches it" if limit.possibilistic else "nothing random reaches it"
            raise InputError(f"{event.name:.100}: {fault}, so it has no probability. Make it a constraint.")
        if event.name in constraints:
            raise InputError(f"{event.name:.100} is also the name of a constraint. Rename that.")
        return replace(limit, enforced=False, in_objective=True)

    def _limit(self, name: str, constraint: Constraint, condition: Condition) -> Limit:
        with under("fails_when"):
            self._checked(condition)
        combine = condition.combine if len(condition.components) > 1 else None
        state = self.problem.quantity(*condition.components, combine=combine, inclusive=condition.inclusive)
        if constraint.nominal:
            return Limit(name, state, frozenset(), text=condition.text)
        kinds = self._kinds(state, constraint)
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

    def _kinds(self, state: Quantity, constraint: Constraint) -> frozenset[str]:
        """The kinds of uncertainty that reach a limit. Only intervals and fuzzy ones pass a statistic."""
        if not state.statistics:
            return self.inputs.uncertainties(state.variables)
        terms = {term for component in state.components for term in component.terms}
        outside = self.inputs.uncertainties(self.problem.quantity(terms=terms).variables)
        inside = {
            name for each in state.statistics for name in each.of.variables if name in self.inputs.boxed
        }
        scatters = bool(outside - {"interval", "fuzzy"})
        if scatters and inside:
            raise InputError(
                f"fails_when: '{min(inside)}' has no distribution and reaches a statistic, so the condition "
                "must be on statistics alone. Compare statistics, or give that variable a value."
            )
        given = constraint.given("max_probability", "beta", "confidence")
        if given and not scatters and not self.problem.untraced(state):
            raise InputError(
                f"{given[0]}: a condition on statistics alone holds or fails, and has no probability. "
                f"Remove {given[0]}."
            )
        return outside | self.inputs.uncertainties(inside)
