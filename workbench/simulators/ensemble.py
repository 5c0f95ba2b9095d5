"""Several models that answer one study together."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Self

import numpy as np

from workbench.errors import InputError, suggest
from workbench.no_result import no_result_model
from workbench.simulators.curve import Curve
from workbench.simulators.simulator import Sampled, Simulator


@dataclass(kw_only=True)
class Ensemble(Simulator):
    """From outside it is one model, which takes whatever its `members` take from the study.

    Each member comes after those whose outputs it takes. `gives` has the outputs of each, as far
    as they are known: a model that does not list them shows them by its first run.
    """

    members: dict[str, Simulator]
    offered: Collection[str]
    gives: dict[str, tuple[str, ...]]
    chained: dict[str, tuple[str, ...]]  # each member's inputs that are outputs of others

    @classmethod
    def of(
        cls, members: Mapping[str, Simulator], offered: Collection[str], shown: Mapping[str, Collection[str]]
    ) -> Self:
        """`offered` are the names that the study supplies, and `shown` the outputs that runs have had."""
        listed = {name: member.outputs or shown.get(name) for name, member in members.items()}
        gives = {name: tuple(outputs) for name, outputs in listed.items() if outputs is not None}
        chained = {
            name: tuple(n for n in member.inputs if n not in offered) for name, member in members.items()
        }
        proper = [name for name, member in members.items() if not member.approximates]
        outputs = [output for name in proper for output in gives.get(name, ())]
        ensemble = cls(
            inputs=tuple(dict.fromkeys(n for name in proper for n in members[name].inputs if n in offered)),
            outputs=tuple(outputs) if gives.keys() >= set(proper) else None,
            vectorized=all(members[name].vectorized for name in proper),
            stochastic=any(members[name].stochastic for name in proper),
            members=dict(members),
            offered=offered,
            gives=gives,
            chained=chained,
        )
        ensemble._check()
        return ensemble

    def knowing(self, shown: Mapping[str, Collection[str]]) -> Self:
        """The same models, checked again with the outputs that their runs have had."""
        return self.of(self.members, self.offered, shown)

    @property
    def by_hand(self) -> bool:
        return any(member.by_hand for member in self.members.values())

    @property
    def unknown(self) -> list[str]:
        """The members whose outputs only a run can show."""
        return [name for name in self.members if name not in self.gives]

    @property
    def takes(self) -> dict[str, str]:
        return {name: take for member in self.members.values() for name, take in member.takes.items()}

    @property
    def rounds(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for member in self.members.values() for name in member.rounds))

    def seen_values(self, name: str, values: np.ndarray) -> np.ndarray:
        for member in self.members.values():
            values = member.seen_values(name, values)
        return values

    def describe(self) -> str:
        return f"the models {', '.join(self.members)}"

    def owner(self, output: str) -> str | None:
        """The model that gives an output. A coarse one does not count, since the answer is never about it."""
        proper = [name for name, member in self.members.items() if not member.approximates]
        if (model := no_result_model(output)) in proper:
            return model
        owners = [name for name in proper if output in self.gives.get(name, ())]
        owners = owners or [name for name in proper if name not in self.gives]
        return owners[0] if len(owners) == 1 else None

    def upstream(self, name: str) -> list[str]:
        """The models whose outputs reach this one, directly or through others."""
        direct = [owner for output in self.chained[name] if (owner := self.owner(output))]
        return list(
            dict.fromkeys([*(further for each in direct for further in self.upstream(each)), *direct])
        )

    def reaching(self, output: str) -> tuple[str, ...]:
        if (owner := self.owner(output)) is None:
            return ()  # until its model is known
        taken = {name for each in (*self.upstream(owner), owner) for name in self.members[each].inputs}
        return tuple(name for name in self.inputs if name in taken)

    def scatters(self, output: str) -> bool:
        if (owner := self.owner(output)) is None:
            return self.stochastic
        return any(self.members[name].stochastic for name in (*self.upstream(owner), owner))

    def taken_for(self, output: str) -> tuple[str, ...]:
        return self.members[owner].inputs if (owner := self.owner(output)) else ()

    def evaluate_arrays(self, arrays: Mapping[str, np.ndarray | Curve]) -> Sampled:
        found: Sampled = {}
        for member in self.members.values():
            found |= {} if member.approximates else member.evaluate_arrays({**found, **arrays})
        return found

    def _check(self) -> None:
        given: dict[str, str] = {}
        for name, member in self.members.items():
            if member.approximates:
                self._check_coarse(name, member.approximates)
                continue
            for output in self.gives.get(name, ()):
                if given.setdefault(output, name) != name:
                    raise InputError(
                        f"models: {given[output]} and {name} both give '{output}'. Rename one of the two, or "
                        f'if {name} is a cheaper model of it, add approximates = "{given[output]}".'
                    )
        for output in (output for output in given if output in self.offered):
            takers = [name for name, member in self.members.items() if output in member.inputs]
            if takers and given[output] not in takers:  # a model may well repeat its own input
                raise InputError(
                    f"models.{takers[0]}: it takes '{output}', which is both an output of {given[output]} "
                    "and a variable or formula. Rename or remove one of the two."
                )
        for name, taken in self.chained.items():
            others = [each for each in self.unknown if each != name and not self.members[each].approximates]
            if not others and (output := next((each for each in taken if each not in given), "")):
                cure = suggest(output, [*self.offered, *given])
                raise InputError(
                    f"models.{name}: it takes '{output}', which is no variable and no output. {cure}"
                )
        before = {
            name: {owner for output in taken if (owner := self.owner(output))}
            for name, taken in self.chained.items()
        }
        try:
            order = list(TopologicalSorter(before).static_order())
        except CycleError as error:
            raise circle(error.args[1]) from None
        self.members = {name: self.members[name] for name in order}

    def _check_coarse(self, name: str, fine: str) -> None:
        proper = [each for each, member in self.members.items() if not member.approximates]
        if fine not in proper:
            cure = suggest(fine, proper)
            raise InputError(f"models.{name}: approximates: '{fine:.60}' is itself a coarse model. {cure}")
        if others := [n for n, member in self.members.items() if n != name and member.approximates == fine]:
            raise InputError(
                f"models: {name} and {others[0]} both approximate {fine}. Keep one coarse model for it."
            )
        if extra := [each for each in self.members[name].inputs if each not in self.members[fine].inputs]:
            raise InputError(
                f"models.{name}: it takes '{extra[0]}', which {fine} does not. A coarse model may take "
                "only inputs of the model that it approximates: list them under inputs."
            )
        if self.gives.keys() >= {name, fine} and not set(self.gives[name]) & set(self.gives[fine]):
            raise InputError(
                f"models.{name}: it gives none of the outputs of {fine} ({', '.join(self.gives[fine][:8])}). "
                "Give its outputs the same names."
            )


def circle(names: list[str]) -> InputError:
    return InputError(
        f"models: their inputs and outputs form a circle, {' -> '.join(names)}, so none can run first. "
        "Wrap the models that must be solved together in one."
    )
