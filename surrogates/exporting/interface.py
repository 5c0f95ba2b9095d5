"""What exported surrogates take and give, and how each column of each surrogate follows from that."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeGuard, get_args

import numpy as np
from sklearn.base import BaseEstimator

from surrogates.curve_kriging import CurveKriging
from surrogates.errors import SurrogatesError
from surrogates.kriging import DynamicKriging, Kriging
from surrogates.multifidelity import MultiFidelityKriging
from surrogates.multifidelity_curves import MultiFidelityCurveKriging

Exportable = Kriging | DynamicKriging | MultiFidelityKriging | CurveKriging | MultiFidelityCurveKriging


@dataclass
class Input:
    """With `labels`, its value is the number of one of them, counted from 0."""

    name: str
    low: float
    high: float
    usual: float
    labels: list[str] = field(default_factory=list)


class Column(NamedTuple):
    """An input's value, whether it is a certain label, or the prediction of an earlier surrogate."""

    input: int | None
    label: int | None
    low: float  # in the runs
    high: float


class Interface:
    """Of one or more fitted models, whose columns of one name are one column.

    Args:
        description: Where they come from, and how far they can be trusted.
        variables: The names that are inputs for certain. A column `NAME = LABEL` stands for a label of one.
            Any other column with the name of an earlier model's output takes that model's prediction.
        usual: The values to start an FMU with. By default they are the medians of the runs.
    """

    def __init__(
        self,
        models: Sequence[BaseEstimator],
        description: str = "A Kriging surrogate.",
        variables: Collection[str] = (),
        usual: Mapping[str, float | str] = {},
    ) -> None:
        self.description = description
        self.models = [model for model in models if _require_exportable(model)]
        self.outputs: list[str] = []
        self.fed: dict[int, int] = {}  # the column that each output feeds, if any
        self.places: list[list[int]] = []  # of each model's columns among `columns`
        runs: dict[str, list[np.ndarray]] = {}
        for model in self.models:
            names = model._input_names() or [f"x{j}" for j in range(model.n_features_in_)]
            for name, values in zip(names, model.X_train_.T, strict=True):
                runs.setdefault(name, []).append(values)
            numbers = {name: place for place, name in enumerate(runs)}
            self.places.append([numbers[name] for name in names])
            for name in set(names).intersection(self.outputs).difference(variables):
                self.fed[self.outputs.index(name)] = numbers[name]
            self.outputs += model.output_names_
        self.inputs: list[Input] = []
        self.columns = [
            self._column(place, name, values, variables) for place, (name, values) in enumerate(runs.items())
        ]
        for each in self.inputs:
            value = usual.get(each.name, each.usual)
            if isinstance(value, str):
                value = each.labels.index(value) if value in each.labels else each.usual
            each.usual = float(np.clip(value, each.low, each.high))

    def _column(self, place: int, name: str, runs: list[np.ndarray], variables: Collection[str]) -> Column:
        """Its range is what the runs of all its models cover."""
        low, high = sorted((float(max(map(np.min, runs))), float(min(map(np.max, runs)))))
        if place in self.fed.values():
            return Column(None, None, low, high)
        variable, separator, label = name.partition(" = ")
        if not separator or variable not in variables:
            self.inputs.append(Input(name, low, high, float(np.median(runs[0]))))
            return Column(len(self.inputs) - 1, None, low, high)
        if not self.inputs or self.inputs[-1].name != variable:  # a variable's labels follow each other
            self.inputs.append(Input(variable, 0, 0, 0))
        labelled = self.inputs[-1]
        labelled.high = number = len(labelled.labels)
        labelled.labels.append(label)
        if runs[0][0]:  # the first run had it
            labelled.usual = number
        return Column(len(self.inputs) - 1, number, low, high)


def _require_exportable(model: BaseEstimator) -> TypeGuard[Exportable]:
    """A subclass may predict in a way of its own."""
    kinds = get_args(Exportable)
    if type(model) not in kinds:
        names = ", ".join(kind.__name__ for kind in kinds)
        raise SurrogatesError(f"A {type(model).__name__} cannot be exported. These kinds can: {names}.")
    if not model.__sklearn_is_fitted__():
        raise SurrogatesError(f"This {type(model).__name__} is not fitted. Fit it first.")
    return True
