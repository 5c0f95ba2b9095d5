"""A study's question. `dataclasses.replace` and the methods here give its variants."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

from workbench.errors import InputError
from workbench.formulas import Expression
from workbench.inputs import Inputs
from workbench.inputs.distributions.families import Array
from workbench.inputs.overrides import by_member, with_values
from workbench.keys import Design
from workbench.no_result import is_no_result
from workbench.phrases import listed
from workbench.problem.allowed import AllowedDesigns, Rule, meeting
from workbench.problem.events import Event
from workbench.problem.limit import Limit
from workbench.problem.measurements import Specimens
from workbench.problem.quantity import Combine, Quantity, Statistic
from workbench.problem.reduction import Reduction
from workbench.problem.sections import STOCHASTIC_PRECISION, Method
from workbench.simulators import Simulator
from workbench.simulators.ensemble import Ensemble

_AT_NOMINAL = (
    "The outputs' scatter is that with {} at the nominal values. For a worst case, add a constraint on a "
    "statistic, or give other values with --at."
)


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Inputs, simulator, formulas, objective and limits that are known to fit together: see `reading`."""

    inputs: Inputs
    simulator: Simulator | None
    method: Method
    # The same study, checked again, once more is known of its models.
    with_simulator: Callable[[Simulator], "Problem"]
    taken: tuple[str, ...] = ()  # the variables that move the simulator's inputs
    chained: tuple[str, ...] = ()  # the simulator's inputs that are outputs of other models
    outputs: list[str] = field(default_factory=list)  # those that any expression names, no_result() too
    # The outputs that are read as 1 or 0, each with whether it stands as a condition, and so must be.
    yes_or_no: dict[str, bool] = field(default_factory=dict)
    beyond_sign: set[str] = field(default_factory=set)  # the names of which more is asked than `> 0`
    every_output: bool = False  # the `outputs` are all that the simulator gives
    terms: set[str] = field(default_factory=set)  # the names and reductions that are read as numbers
    formulas: dict[str, Expression] = field(default_factory=dict)
    reductions: dict[str, Reduction] = field(default_factory=dict)  # numbers from curves, by their text
    arguments: dict[str, tuple[Expression, ...]] = field(default_factory=dict)  # of each reduction
    vectors: set[str] = field(default_factory=set)  # the variables and formulas that have members
    specimens: Sequence[Specimens] = ()
    limits: Sequence[Limit] = ()
    requirements: Sequence[Rule] = ()
    objective: Quantity | None = None
    objectives: tuple[str, ...] = ()  # as they were written. Two ask for a Pareto front
    sign: float = 1.0  # -1 where the objective is maximised
    events: Mapping[str, Event] = field(default_factory=dict)
    whole: "Problem | None" = None  # with its objective, where this one only assesses
    known: Mapping[str, float] = field(default_factory=dict)  # the statistics at the final design, by key
    swept: Sequence[tuple[Inputs, Array]] = ()  # in a sweep, the inputs and the design of every point
    tested_optima: Sequence[Array] = ()  # in a tradeoff, the earlier points that have converged

    def quantity(
        self,
        *components: Expression,
        opened: Collection[str] = (),
        combine: Combine | None = None,
        inclusive: tuple[bool, ...] = (),
        terms: Collection[str] = (),
    ) -> Quantity:
        """Gather the formulas, inputs and outputs that these expressions, and any further `terms`, need.

        A reduction such as `max(stress)` counts as one output, unless its key is among `opened`.
        One of vectors alone, such as `sum(area)`, counts as an input.
        """
        names, pending = set(), [*terms, *(term for component in components for term in component.terms)]
        while pending:
            if (name := pending.pop()) not in names:
                names.add(name)
                parts = self.arguments[name] if name in opened else ()
                parts = (self.formulas[name],) if name in self.formulas else parts
                pending += [term for part in parts for term in part.terms]
        derived = sorted(names & self.inputs.derived.keys() - {*self.formulas, *opened})
        inputs = (*(name for name in self.inputs.known if name in names), *derived)
        outputs = tuple(sorted(names - set(inputs) - set(self.formulas) - set(opened)))
        variables = set(self.inputs.owners(inputs)).union(
            *(self.variables_behind(self.simulator.reaching(key)) for key in outputs if self.simulator),
            *(self.reductions[key].whole.variables for key in outputs if key in self.reductions),
            *(self.inputs.scatter for key in outputs if self.scatters(key)),
        )
        statistics = {
            key: Statistic(key, kind, self.quantity(inner), component.levels[key])
            for component in components
            for key, (kind, inner) in component.moments.items()
        }
        variables = self.inputs.ancestors(variables).union(
            *(each.of.variables for each in statistics.values())
        )
        formulas = tuple(item for item in self.formulas.items() if item[0] in names)
        found = Quantity(components, formulas, inputs, outputs, frozenset(variables), combine, inclusive)
        return (
            replace(found, statistics=tuple(statistics.values()), known=self.known) if statistics else found
        )

    def scatters(self, key: str) -> bool:
        """Whether this output, or this number from curves, may differ from run to run."""
        names = self.reductions[key].whole.outputs if key in self.reductions else (key,)
        return bool(self.simulator and any(map(self.simulator.scatters, names)))

    def precision(self, state: Quantity | None = None) -> float:
        """What is asked of the answer about this quantity, or by default of the least precise one."""
        scatters = not set(self.inputs.scatter).isdisjoint(state.variables if state else self.inputs.names)
        stated = "precision" in self.method.model_fields_set
        return STOCHASTIC_PRECISION if scatters and not stated else self.method.precision

    @property
    def needed(self) -> list[str]:
        """The outputs that a run must give."""
        return [name for name in self.outputs if not is_no_result(name)]

    @property
    def expects_no_result(self) -> bool:
        """Whether a run that gives no result is an answer, since a formula holds `no_result()`."""
        return any(map(is_no_result, self.outputs))

    @property
    def statistics(self) -> list[Statistic]:
        """Those that the objective and the limits hold."""
        states = [*([self.objective] if self.objective else ()), *(limit.state for limit in self.limits)]
        return list({each.key: each for state in states for each in state.statistics}.values())

    @property
    def spread(self) -> bool:
        """Whether it asks for nothing but the distributions of the outputs and formulas."""
        return not (self.limits or self.objective or self.specimens)

    @property
    def outputs_unknown(self) -> bool:
        """Whether it asks for every output of a model that has yet to show them."""
        return (self.whole or self).spread and bool(self.simulator) and not self.every_output

    @property
    def runs_scatter(self) -> bool:
        """Whether the answer rests on a simulator's outputs across the scatter of its inputs."""
        sampled = any(limit.random and limit.state.outputs for limit in self.limits)
        return sampled or (self.spread and bool(self.outputs)) or any(s.of.outputs for s in self.statistics)

    def numbers(self, curves: Collection[str]) -> dict[str, Quantity]:
        """The outputs, reductions and formulas that are no curves, by name."""
        names = (name for name in (*self.scalars(), *self.formulas) if name not in self.vectors)
        every = {name: self.quantity(Expression(name)) for name in names if not is_no_result(name)}
        return {name: state for name, state in every.items() if set(state.outputs).isdisjoint(curves)}

    def variables_behind(self, names: Sequence[str]) -> tuple[str, ...]:
        """The variables that move these inputs of a simulator, through a distribution's parameters too."""
        owners = self.inputs.owners(names)
        behind = self.inputs.ancestors(owners)
        return tuple(dict.fromkeys([*owners, *(name for name in self.inputs.names if name in behind)]))

    def scalars(self, curves: Collection[str] = ()) -> list[str]:
        """The numbers that a source of outputs must supply: outputs that are not `curves`, and reductions."""
        return [
            name for name in (*self.outputs, *self.reductions) if name in self.terms and name not in curves
        ]

    def reduction(self, key: str, kind: str, expression: Expression) -> Reduction:
        """The number that `expression` takes from a curve. Its `arguments` are known by now."""
        whole = self.quantity(expression, opened=self.arguments)
        if not whole.outputs or not self.simulator:
            several = f", or give {kind}() several arguments" * (kind in ("max", "min"))
            raise InputError(
                f"{key:.60} holds no output of the model, so it holds no curve. Name one{several}."
            )
        inputs, taken = self.inputs, set(self.simulator.taken_for(whole.outputs[0]))
        taken -= inputs.fields.keys()  # the surrogates' columns do not hold a field's values
        fixed = [n for n in whole.inputs if all(inputs.kinds[v] == "constant" for v in inputs.owners([n]))]
        free = tuple(n for n in whole.inputs if n not in fixed and not taken.issuperset(inputs.flat([n])))
        # An inner reduction that the runs do not settle is worked out afresh from the members each time.
        unsettled = [inner for inner in self.arguments if inner in inputs.derived]
        unsettled += [inner for inner, reduction in self.reductions.items() if reduction.free]
        arguments = self.quantity(*self.arguments[key], opened=unsettled)
        memberwise = set(self.quantity(*self.arguments[key]).outputs).isdisjoint(unsettled)
        return Reduction(key, kind, whole, arguments, self.inputs.constants(fixed), free, memberwise)

    def peak_rule(self, name: str, take: str) -> Reduction:
        """What an extraction rule does to the members of its output, as if a formula had said it."""
        text = f"max(abs({name}))" if take == "absmax" else f"{take}({name})"
        ((key, (kind, whole, arguments)),) = Expression(text).reductions().items()
        bare = replace(self, arguments={key: arguments}, formulas={})
        return replace(bare.reduction(key, kind, whole), peak_of=name)

    @cached_property
    def allowed(self) -> AllowedDesigns:
        """Where runs may be made. A search also heeds the constraints on design variables alone."""
        limits = [limit for limit in self.limits if self.objective and self._rules_out(limit)]
        rules = [Rule(limit.name, limit.text, limit.state, required=False) for limit in limits]
        allowed = AllowedDesigns(self.inputs, [*self.requirements, *rules])
        if rules and not allowed.holds(self.inputs.start[None])[0] and not len(allowed.pool):
            return AllowedDesigns(self.inputs, self.requirements)  # the optimiser will say what cannot be met
        return allowed

    def _rules_out(self, limit: Limit) -> bool:
        """Whether a design that fails it at the nominal values misses its target, whatever the model does."""
        designed = {axis.name for axis in self.inputs.axes}
        named = {
            name for name in self.inputs.owners(limit.state.inputs) if self.inputs.kinds[name] != "constant"
        }
        binding = limit.enforced and (not limit.random or (limit.target or 1) <= 0.5)
        plain = not (limit.state.outputs or limit.state.statistics)
        return binding and plain and bool(named) and named <= designed

    @property
    def slow_to_optimise(self) -> bool:
        """Whether one search nests in another: for catalogue sizes, worst cases or plausible models."""
        stepped = any(axis.step or axis.choices is not None for axis in self.inputs.axes if not axis.labelled)
        nested = any(limit.random and (limit.boxed or limit.confidence) for limit in self.limits)
        return bool(self.objective) and (stepped or nested)

    @property
    def measured_outputs(self) -> set[str]:
        """Those on which the posterior of the calibrated variables depends."""
        return {name for table in self.specimens for each in table.quantities for name in each.outputs}

    @property
    def unknown_models(self) -> Collection[str]:
        """Those of several models whose outputs only a first run will show."""
        return self.simulator.unknown if isinstance(self.simulator, Ensemble) else ()

    def untraced(self, state: Quantity) -> bool:
        """Whether more variables may reach it, once first runs have shown which model gives which output."""
        return state.simulated and len(self.unknown_models) > 1

    def require_numbers(self, curves: Collection[str]) -> None:
        """Refuse an objective or a constraint that is a curve, now that these outputs are known to be."""
        states = {f"constraints.{limit.name}": limit.state for limit in self.limits}
        states |= {"objective": self.objective} if self.objective else {}
        states |= {f"{place}, {s.key}": s.of for place, state in states.items() for s in state.statistics}
        for table in self.specimens:
            states |= {
                f"measurements, {name}": q for name, q in zip(table.names, table.quantities, strict=True)
            }
        for place, state in states.items():
            if name := min((n for each in state.components for n in each.terms & self.vectors), default=None):
                raise InputError(
                    f"{place}: '{name}' is a vector, but this needs a number. Take one from it, as in "
                    f"max({name}), sum({name}) or at({name}, 3)."
                )
            if name := next((name for name in state.outputs if name in curves), None):
                raise InputError(
                    f"{place}: '{name}' is a curve, but this needs a number. Take one from it, as in "
                    f"max({name}), min({name}), integral({name}) or at({name}, 1.5)."
                )

    def require_targets(self) -> None:
        """Assessing needs no targets, but optimising does."""
        for limit in self.limits:
            if limit.enforced and limit.target is None and (limit.random or limit.possibilistic):
                cure = "max_possibility" if limit.possibilistic else "max_probability or beta"
                raise InputError(
                    f"constraints.{limit.name}: it depends on uncertain inputs, so optimising needs its "
                    f"target. Add {cure}, or nominal = true."
                )

    def notes(self) -> list[str]:
        """What is allowed, but may well be a slip."""
        return [
            *self.inputs.notes,
            *(
                f"{limit.name}: nothing that scatters reaches it, so it is checked at the nominal values and "
                "its target is not used. See that the model takes every variable that it should."
                for limit in self.limits
                if limit.target is not None and not limit.kinds and not self.untraced(limit.state)
                if not limit.state.statistics
            ),
            *[_AT_NOMINAL.format(listed(self.inputs.boxed, 6))] * (self.spread and bool(self.inputs.boxed)),
        ]

    def at(self, values: Design) -> tuple[Self, Array]:
        """This problem with these values, and the design that they state, with the start's for the rest.

        A key names a design variable, any other variable, which is then held there, or a parameter such as
        `load.std`. A value may be text from the command line.
        """
        designed, values = {axis.name for axis in self.inputs.axes}, by_member(self.inputs, values)
        others = {key: value for key, value in values.items() if key not in designed}
        problem = self.with_inputs(with_values(self.inputs, others)) if others else self
        design = problem.inputs.design_from({key: values[key] for key in values if key in designed})
        return problem, meeting(problem.inputs, self.requirements, design, designed.intersection(values))

    def with_inputs(self, inputs: Inputs) -> Self:
        """The same problem over variables of the same names, of which some are fixed or scatter otherwise.

        The specimens keep the inputs with which they were tested.
        """
        return replace(
            self,
            inputs=inputs,
            limits=[limit.over(inputs) for limit in self.limits],
            reductions={
                key: replace(each, constants=inputs.constants(each.constants))
                for key, each in self.reductions.items()
            },
            whole=self.whole and self.whole.with_inputs(inputs),
        )

    def deterministic(self) -> Self:
        """The same problem with every constraint nominal."""
        limits = [
            limit if limit.in_objective else Limit(limit.name, limit.state, frozenset(), text=limit.text)
            for limit in self.limits
        ]
        return replace(self, limits=limits)

    def with_objective(self, text: str) -> Self:
        """The same problem with another objective, which is made of the parts of its own."""
        conditions = {limit.name: limit.text for limit in self.limits if not limit.in_objective}
        expression = Expression(text, moments=True, constraints=conditions)
        return replace(self, objective=self.quantity(expression), objectives=(text,))

    def assessing(self) -> Self:
        """The same problem at one design. The objective is still reported, where that costs no run."""
        return replace(self, objective=None, whole=self)

    def in_sweep(self, points: Sequence[tuple[Inputs, Array]]) -> Self:
        """The same problem as one of these points, which share their runs."""
        return replace(self, swept=points, limits=[replace(limit, swept=True) for limit in self.limits])

    @cached_property
    def swept_variables(self) -> list[str]:
        """Those whose nominal values differ between the points of a sweep."""
        nominal = [inputs.nominal(design) for inputs, design in self.swept]
        return [name for j, name in enumerate(self.inputs.names) if len({x[j] for x in nominal}) > 1]

    def with_outputs(self, names: Sequence[str]) -> Self:
        """The same problem, with these outputs too, as far as a formula could name them."""
        taken = {*self.inputs.known, *self.formulas, *self.outputs, "pi", "and", "or", "not"}
        new = [name for name in names if name.isidentifier() and name not in taken]
        return replace(self, outputs=[*self.outputs, *new], terms=self.terms | set(new), every_output=True)

    def knowing(self, statistics: Mapping[str, float]) -> Self:
        """The same problem at one design, where its limits' statistics have these values."""
        limits = [replace(each, state=replace(each.state, known=statistics)) for each in self.limits]
        return replace(self, limits=limits, known=statistics) if statistics else self

    def exploring(self) -> Self:
        """The same problem with every variable in play, as a design of experiments needs."""
        state = Quantity((), (), (), ("any",), frozenset(self.inputs.names))
        limits = [*self.limits, Limit("", state, frozenset({"random"}))]
        return replace(self, objective=state, limits=limits, taken=self.taken or self.inputs.names)

    def on_surrogates(self) -> Self:
        """The same problem with the usual surrogate, if its own method has none."""
        if self.method.surrogate != "none":
            return self
        return replace(self, method=self.method.model_copy(update={"surrogate": Method.of({}).surrogate}))

    def conventional(self) -> Self:
        """The same problem with the best-fit distributions of the test data taken as exact."""
        return replace(self, limits=[replace(limit, confidence=None) for limit in self.limits])

    def seen_by(self, simulator: Simulator, outputs: list[str], chained: tuple[str, ...]) -> Self:
        """The same problem for one of several models, with only what that one takes and gives."""
        return replace(
            self,
            simulator=simulator,
            taken=self.variables_behind([name for name in simulator.inputs if name not in chained]),
            chained=chained,
            outputs=outputs,
            reductions={
                key: each for key, each in self.reductions.items() if each.whole.outputs[0] in outputs
            },
            terms=self.terms | {*(name for name in outputs if name not in self.outputs)},
        )

    def of_output(self, name: str) -> Self:
        """The same problem, if it used this one number of its simulator's and nothing else."""
        return replace(self, outputs=[name], reductions={}, terms={name})
