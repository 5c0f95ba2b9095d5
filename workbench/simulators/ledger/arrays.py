"""The curves of runs in the ledger's file. An array is stored once, however many runs share it."""

import hashlib
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.simulators.curve import Curve
from workbench.simulators.ledger.database import Database
from workbench.simulators.simulator import Gradients

_MEMBERS = "(members)"  # no input has such a name


class Arrays:
    """Arrays by the digest of their content. What was read stays in memory, since it cannot change."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._read: dict[str, np.ndarray] = {}

    def write(self, curves: Mapping[str, Curve]) -> str:
        """Store the arrays, and return the JSON that names them."""
        entries = {
            name: {"values": self._put(curve.values), "axis": self._put(curve.axis), "peak": curve.peak}
            for name, curve in curves.items()
        }
        return json.dumps(entries)

    def read(self, text: str) -> dict[str, Curve]:
        """Return the curves that `write` stored."""
        return {
            name: Curve(self._get(entry["values"]), entry["axis"] and self._get(entry["axis"]), entry["peak"])
            for name, entry in json.loads(text).items()
        }

    def dumps(self, value: object) -> str:
        """The JSON of anything that holds points. The members of an input are stored, and it names them."""
        return json.dumps(value, default=lambda curve: {_MEMBERS: self._put(curve.values)})

    def loads(self, text: str) -> Any:
        """The inverse of `dumps`."""
        if _MEMBERS not in text:
            return json.loads(text)
        return json.loads(text, object_hook=lambda o: Curve(self._get(o[_MEMBERS])) if _MEMBERS in o else o)

    def write_gradients(self, gradients: Gradients) -> str:
        """The JSON by output and input: a number, null for an unknown one, or an array's name and shape."""

        def entry(rates: np.ndarray) -> object:
            if rates.ndim:
                return {"values": self._put(rates.ravel()), "shape": rates.shape}
            return float(rates) if np.isfinite(rates) else None

        return json.dumps(
            {name: {by: entry(rates) for by, rates in own.items()} for name, own in gradients.items()}
        )

    def read_gradients(self, text: str) -> Gradients:
        """Return what `write_gradients` stored."""
        return {
            name: {
                by: self._get(entry["values"]).reshape(entry["shape"])
                if isinstance(entry, dict)
                else np.array(entry, dtype=float)
                for by, entry in own.items()
            }
            for name, own in json.loads(text).items()
        }

    def _put(self, array: np.ndarray | None) -> str | None:
        if array is None:
            return None
        doubles = np.ascontiguousarray(array, dtype="<f8")
        digest = hashlib.sha256(doubles.tobytes()).hexdigest()[:32]
        with self._database.transaction() as connection:
            if not connection.execute("SELECT 1 FROM arrays WHERE digest = ?", (digest,)).fetchone():
                # Neighbours share their leading bytes, so bytes of one rank compress well together.
                packed = zlib.compress(doubles.view(np.uint8).reshape(-1, 8).T.tobytes(), 1)
                connection.execute("INSERT INTO arrays VALUES (?, ?)", (digest, packed))
        return digest

    def _get(self, digest: str) -> np.ndarray:
        if digest not in self._read:
            try:
                ((packed,),) = self._database.read("SELECT data FROM arrays WHERE digest = ?", digest)
                ranks = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(8, -1)
            except (ValueError, zlib.error):
                raise InputError(
                    f"{self._database.path} is damaged: a curve cannot be read. "
                    "Restore it, or give another --out."
                ) from None
            self._read[digest] = np.frombuffer(ranks.T.tobytes(), "<f8")
        return self._read[digest]
