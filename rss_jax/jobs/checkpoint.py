"""The finished partitions of a run, kept on disk so that it can go on after a kill.

Each file says which inputs and options it was made from, so none can end up in another run.
"""

import hashlib
import json
import re
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from rss_jax import __version__
from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, flag
from rss_jax.files.write import draft_of, reported, write_whole
from rss_jax.inputs.catalogue import Catalogue
from rss_jax.jobs.partitions import Answers, Partition, in_float64
from rss_jax.model.options import Options

FORMAT = 1
"""Raise this when the arrays in a file, or their meaning, change."""

_PART = re.compile(r"part-(\d+)\.npz")
_DRAFT = re.compile(r"\.part-\d+\.npz\.\w+\.tmp")
_OPTIONS = ("method", "tolerance", "time_limit")
_CHANGES = {
    "format": "its parts are stored in another format",
    "version": "it was made by another version of rss-jax",
    "float64": "it was made in another precision",
    "inputs": "the input tables or the terms have changed",
}


class Checkpoint:
    """A folder of parts. It is made when the first is saved, and `remove` takes it away."""

    def __init__(self, folder: Path, resume: bool, say: Callable[[str], object]) -> None:
        self.folder, self._resume, self._say = folder, resume, say
        self._run: dict[str, Any] = {}
        self.saved = 0

    def begin(
        self, catalogue: Catalogue, parts: Sequence[Partition], options: Options
    ) -> dict[int, Answers]:
        """The answers to go on from, by partition. Raises if they belong to another run."""
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"cannot keep finished parts in {self.folder}: it is not a folder")
        self._run = {
            "format": FORMAT,
            "version": __version__,
            "float64": in_float64(),
            **{name: getattr(options, name) for name in _OPTIONS},
            "budget": catalogue.purchasing and catalogue.purchasing.budget,
            "inputs": _digest(catalogue, parts),
        }
        files = self._files(_PART)
        if not self._resume:
            if files:
                self._say(
                    f"Starting again. {self.folder} holds parts of an unfinished run, which will "
                    "be replaced; to go on from them, stop now and give --resume."
                )
            return {}
        done = dict(filter(None, map(self._load, files)))
        self.saved = len(done)
        self._say(
            f"Resuming: {len(done):,} of {counted(len(parts), 'part')} already finished."
            if done
            else f"Nothing to resume in {self.folder}: starting from the beginning."
        )
        return done

    def save(self, number: int, answers: Answers) -> None:
        place = self.folder / f"part-{number}.npz"
        arrays: dict[str, Any] = answers | {"run": json.dumps(self._run), "number": number}
        with reported(str(place)):
            if not self.saved:
                self.remove()
            self.folder.mkdir(mode=0o700, exist_ok=True)
            draft = draft_of(place)
            try:
                write_whole(draft, lambda file: np.savez(file, **arrays))
                draft.replace(place)
            finally:
                draft.unlink(missing_ok=True)
        self.saved += 1

    def remove(self) -> None:
        """Only our own files go, and the folder if that empties it."""
        with suppress(OSError):
            for file in self._files(_PART) + self._files(_DRAFT):
                file.unlink()
            self.folder.rmdir()
        self.saved = 0

    def _files(self, pattern: re.Pattern[str]) -> list[Path]:
        return sorted(file for file in self.folder.glob("*") if pattern.fullmatch(file.name))

    def _load(self, file: Path) -> tuple[int, Answers] | None:
        try:
            with open(file, "rb") as stream, np.lib.npyio.NpzFile(stream) as stored:
                self._require_same(json.loads(str(stored["run"])))
                if stored.zip is None or stored.zip.testzip() is None:
                    answers = {x: stored[x] for x in stored.files if x not in ("run", "number")}
                    return int(stored["number"]), answers
        except InputError:
            raise
        except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
            pass
        self._say(f"{file} is damaged, so its items are solved again.")
        return None

    def _require_same(self, stored: dict[str, Any]) -> None:
        for name, value in self._run.items():
            if (before := stored.get(name)) != value:
                was = "not given" if before is None else before
                cause = _CHANGES.get(name, f"{flag(name)} has changed (it was {was})")
                raise InputError(
                    f"cannot resume the run in {self.folder}: {cause}. "
                    "Leave out --resume to start again."
                )


def _digest(catalogue: Catalogue, parts: Sequence[Partition]) -> str:
    """A hash of what was read rather than of the files, which may have been a pipe."""
    digest = hashlib.sha256()
    digest.update(json.dumps([catalogue.keys.ids, catalogue.horizon.plan.texts]).encode())
    if parts and (suppliers := parts[0].suppliers) is not None:
        digest.update(json.dumps([list(term) for term in suppliers]).encode())
    for piece in (piece for part in parts for piece in part.pieces):
        demand, terms, buying = piece.inputs()
        arrays = terms | {f"demand {f.name}": getattr(demand, f.name) for f in fields(demand)}
        arrays |= {"items": piece.items, "periods": piece.periods} | buying
        for name, array in arrays.items():
            digest.update(f"{type(demand).__name__} {name} {array.dtype} {array.shape}".encode())
            digest.update(array.tobytes())
    return digest.hexdigest()
