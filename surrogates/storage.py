"""The saved file: JSON with a version and a checksum, holding the rows and each process's recipe."""

import base64
import hashlib
import json
import os
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from surrogates.errors import SurrogatesError
from surrogates.processes.kernels import Array
from surrogates.processes.likelihood import Form
from surrogates.processes.mixture import Mixture
from surrogates.processes.process import Recipe
from surrogates.processes.scaling import InputScaling, OutputScaling
from surrogates.processes.trends import Trend

FORMAT = 3
# A model is written in the first format that holds it, so that earlier versions open it. Others are of 2.
_FIRST_FORMATS = {"Kriging": 1, "DynamicKriging": 1}
_FIRST_FORMATS |= dict.fromkeys(("GradientKriging", "KrigingClassifier", "StochasticKriging"), 3)
_KIND = "rbdo-workbench surrogate"


class Packed(TypedDict):
    """A large array, exactly, as text: little-endian doubles, by zlib and base64."""

    shape: list[int]
    doubles: str


SavedRecipe = dict[str, Any]  # the fields of a `Recipe`


class SavedMixture(TypedDict):
    weights: ArrayLike
    members: list[SavedRecipe]


class SavedChoice(TypedDict):
    recipe: SavedRecipe
    freedom: float
    members: Packed
    signs: Packed
    weights: Packed


class Saved(TypedDict, total=False):
    """A model. Each estimator has the keys that it needs."""

    estimator: str
    settings: dict[str, object]
    input_names: list[str] | None
    output_names: list[str]
    X: ArrayLike
    y: Any  # packed, for curves
    outputs: list[SavedMixture]
    processes: list[SavedChoice]
    coarse: "Saved"
    columns: list[int]
    ratios: list[float]
    correction: "Saved"
    scale: float
    ratio: float
    arrays: dict[str, Packed]
    classes: ArrayLike
    recipe: SavedRecipe
    sites: ArrayLike
    gradients: Packed


def _text(content: object) -> str:
    return json.dumps(content, default=lambda array: array.tolist(), allow_nan=False)


def _checksum(content: Saved) -> str:
    return hashlib.sha256(_text(content).encode()).hexdigest()


def write(path: Path, model: Saved) -> None:
    version = max(_FIRST_FORMATS.get(model["estimator"], 2), 2 * ("signed" in model.get("settings", ())))
    text = _text({"kind": _KIND, "format": version, "sha256": _checksum(model), "model": model})
    replace_file(path, f"{text}\n".encode())


def replace_file(path: Path, content: bytes) -> None:
    draft = path.parent / f"{path.name}.{os.getpid()}.part"  # a crash must not cost the earlier file
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        if draft.is_file():
            draft.unlink()
        raise SurrogatesError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def damaged(path: Path) -> SurrogatesError:
    return SurrogatesError(f"{path} is damaged, or is not a saved surrogate. Fit and save the model again.")


def read(path: Path) -> Saved:
    try:
        content = json.loads(path.read_bytes())
        version = content["format"] if content["kind"] == _KIND else None
        newer = version > FORMAT  # type: ignore[operator]
        if version in range(1, FORMAT + 1) and content["sha256"] == _checksum(content["model"]):
            return content["model"]
    except OSError as error:
        raise SurrogatesError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged(path) from None
    if newer:
        raise SurrogatesError(
            f"{path} has format {version}, which is newer than the format {FORMAT} that this version reads. "
            "Upgrade rbdo-workbench."
        )
    raise damaged(path)


def pack(array: Array) -> Packed:
    data = zlib.compress(np.ascontiguousarray(array, dtype="<f8").tobytes(), 1)
    return {"shape": list(array.shape), "doubles": base64.b64encode(data).decode()}


def unpack(content: Packed) -> Array:
    try:
        data = zlib.decompress(base64.b64decode(content["doubles"]))
    except zlib.error as error:
        raise ValueError(error) from None
    return np.frombuffer(data, "<f8").reshape(content["shape"]).astype(float)


def encode(mixture: Mixture) -> SavedMixture:
    return {"weights": mixture.weights, "members": [asdict(member.recipe) for member in mixture.members]}


def decode(content: SavedMixture, X: Array, y: Array) -> Mixture:
    recipes = [recipe_of(member) for member in content["members"]]
    return Mixture.of(recipes, np.array(content["weights"], dtype=float).reshape(len(recipes)), X, y)


def scaling_of(saved: SavedRecipe) -> InputScaling:
    indices = [np.array(saved[key], dtype=np.int64) for key in ("columns", "logged")]
    numbers = [np.array(saved[key], dtype=float) for key in ("floor", "centre", "radius", "bends")]
    return InputScaling(indices[0], indices[1], *numbers)


def recipe_of(saved: SavedRecipe) -> Recipe:
    scaling, form = scaling_of(saved["inputs"]), saved["form"]
    parameters = np.array(saved["parameters"], dtype=float)
    terms, sizes = (np.array(form["trend"][key], dtype=np.int64) for key in ("terms", "sizes"))
    form = Form(**form | {"trend": Trend(form["trend"]["name"], terms.reshape(-1, 2), sizes)})
    # The compiled kernels do not check their indices.
    if not 0 <= form.kept <= len(scaling.columns) or len(parameters) != form.size:
        raise ValueError("the sizes disagree")
    return Recipe(scaling, OutputScaling(**saved["output"]), form, parameters, float(saved["variance"]))
