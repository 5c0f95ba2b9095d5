"""From `[model]` or `[models.NAME]` to simulators that are ready to run."""

import os
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

from workbench.errors import InputError, suggest
from workbench.keys import Keys, under
from workbench.problem import Problem
from workbench.simulators import Model, Simulator
from workbench.simulators.ensemble import Ensemble

MOST_MODELS = 50  # each has a ledger open, and worker processes of its own
_NAME = re.compile(r"\w[\w-]{0,59}")  # it also names a folder
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # no folder on Windows has such a name
ModelKeys = Model | Keys | Callable[..., object]
Bind = Callable[[Model, Collection[str]], Simulator]


def one_model(given: ModelKeys, bind: Bind) -> Simulator:
    with under("model"):
        for name, keys in given.items() if isinstance(given, Mapping) else ():
            is_model = isinstance(keys, Mapping) and keys.keys() & {"python", "command"}
            if is_model and name not in Model.model_fields:
                raise InputError(f"a model with a name goes under [models.{name!s:.60}], with an s.")
        model = _model(given)
        if model.approximates is not None or model.cost is not None:
            raise InputError("approximates and cost need several models. Give each a [models.NAME].")
        return bind(model, ())


def several_models(
    tables: Mapping[str, ModelKeys], folder: Path, offered: Collection[str], bind: Bind
) -> Ensemble:
    """`bind` makes a simulator of a model, which may also take the given outputs of others."""
    named = isinstance(tables, Mapping) and not any(isinstance(keys, str | list) for keys in tables.values())
    if not named or not tables:
        raise InputError("models: give each a name, as in [models.static]. For one model, write [model].")
    if len(tables) > MOST_MODELS:
        raise InputError(f"models: there are {len(tables):,}, and the limit is {MOST_MODELS}. Join some.")
    models: dict[str, Model] = {}
    members = {}
    for name, given in tables.items():
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(f"models: {name!r:.60} cannot name a folder. Use letters, digits, _ and -.")
        if os.name == "nt" and _DEVICE.fullmatch(name):
            raise InputError(f"models: '{name}' cannot name a folder on Windows. Rename it.")
        if name.casefold() in map(str.casefold, models):
            raise InputError(f"models: '{name}' differs from another name only in its case. Rename it.")
        with under(f"models.{name}"):
            models[name] = _model(given)
    for name, model in models.items():
        if (fine := model.approximates) and fine not in models:  # else its outputs would seem to be lacking
            cure = suggest(fine, models.keys() - {name})
            raise InputError(f"models.{name}: approximates: '{fine:.60}' is not a model. {cure}")
    for name, model in models.items():
        others = [other for key, other in models.items() if key != name and not other.approximates]
        with under(f"models.{name}"):
            outputs = {output for other in others for output in other.outputs or ()}
            if not all(other.outputs for other in others):  # whatever it names may prove to be theirs
                outputs |= model.named(folder)
            members[name] = bind(model, sorted(outputs - set(offered)))
    return Ensemble.of(members, offered, {})


def choose_model(views: Mapping[str, Problem], name: str | None) -> str:
    if name is not None and (name not in views or not name):
        cure = "Leave --model out: the study has one [model]." if "" in views else suggest(str(name), views)
        raise InputError(f"there is no model {name!r:.60}. {cure}")
    by_hand = [each for each, view in views.items() if view.simulator and view.simulator.by_hand]
    if len(options := [name] if name else by_hand or list(views)) > 1:
        raise InputError(f"the study has several models. Name one with --model: {', '.join(options)}.")
    return options[0]


def _model(given: ModelKeys) -> Model:
    return Model(python=given) if callable(given) else Model.of(given)
