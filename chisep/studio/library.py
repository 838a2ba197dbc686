"""The studio's folder, which holds all that it keeps from one day to the next.

```
recordings/ID/entry.json
              recording/NAME   as it was dropped
              score/NAME
              stems-ID/        a result, as the command line writes it
sounds.npz                     the bank of taught sounds
scratch/ID/                    what one running studio has not finished
```
"""

import json
import re
import secrets
import shutil
import threading
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import platformdirs

from chisep.atomic import atomic_write, explain_write_errors
from chisep.audio.instruments.loading import load_bank, merge_banks
from chisep.bank import Bank
from chisep.errors import ChisepError

_ABANDONED_SECONDS = 24 * 3600  # Younger scratch may belong to another studio that still runs.


class MissingError(ChisepError):
    """What was asked for is not in the studio, or no longer."""

    def __init__(self) -> None:
        super().__init__("There is no such thing in the studio. It may have been deleted.")


@dataclass(frozen=True)
class Entry:
    """A recording. ``recording``, ``score`` and ``stems`` are paths within its folder.

    The fields after ``stems`` describe that result, so that a list need not read it.
    """

    id: str
    title: str
    added: float
    recording: str
    score: str | None = None
    stems: str | None = None
    duration: float | None = None
    players: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def default_folder() -> Path:
    return platformdirs.user_data_path("chisep", appauthor=False) / "studio"


def new_id() -> str:
    return secrets.token_hex(6)


class Library:
    """Every change takes effect by one rename, so that none can be left half made."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        self.sounds_file = self.root / "sounds.npz"
        self.scratch = self.root / "scratch" / new_id()
        self._lock = threading.RLock()
        with explain_write_errors(root):
            self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
            (self.root / "recordings").mkdir(exist_ok=True)
        for left in self.scratch.parent.glob("[0-9a-f]" * len(new_id())):
            with suppress(OSError):
                if time.time() - left.stat().st_mtime > _ABANDONED_SECONDS:
                    shutil.rmtree(left)

    def close(self) -> None:
        shutil.rmtree(self.scratch, ignore_errors=True)

    def new_scratch(self) -> Path:
        (folder := self.scratch / new_id()).mkdir(parents=True)
        return folder

    def entries(self) -> list[Entry]:
        """Return the recordings, the newest first."""
        entries = []
        for folder in self.root.glob("recordings/*"):
            with suppress(MissingError):
                entries.append(self.entry(folder.name))
        return sorted(entries, key=lambda entry: -entry.added)

    def entry(self, id: str) -> Entry:
        try:
            stored = json.loads(self.path(id, "entry.json").read_bytes()) | {"id": id}
            return Entry(**{f.name: stored[f.name] for f in fields(Entry) if f.name in stored})
        except (OSError, TypeError, ValueError):
            raise MissingError from None

    def path(self, id: str, *names: str) -> Path:
        """Return a path within a recording's folder. No name or link leads out of there."""
        folder = (self.root / "recordings").resolve() / id
        with suppress(OSError, RuntimeError, ValueError):
            path = folder.joinpath(*names).resolve()
            if re.fullmatch("[0-9a-f]+", id) and path.is_relative_to(folder):
                return path
        raise MissingError

    def add(self, title: str, recording: Path) -> Entry:
        """Move a file from scratch into a new entry."""
        entry = Entry(new_id(), title, time.time(), f"recording/{recording.name}")
        draft = self.new_scratch()
        try:
            (draft / "recording").mkdir()
            recording.rename(draft / entry.recording)
            _write(entry, draft)
            draft.rename(self.path(entry.id))
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return entry

    def set_score(self, id: str, score: Path) -> Entry:
        with self._lock:
            earlier, name = self.entry(id).score, f"score/{score.name}"
            self.path(id, "score").mkdir(exist_ok=True)
            score.replace(self.path(id, name))
            entry = self._update(id, score=name)
            if earlier and not self.path(id, earlier).samefile(self.path(id, name)):
                self.path(id, earlier).unlink()
            return entry

    def set_result(self, id: str, result: Path, **summary: Any) -> None:
        """Move a finished result in, and then remove the earlier one."""
        with self._lock:
            unused, name = self.entry(id).stems, f"stems-{new_id()}"
            result.rename(self.path(id, name))
            try:
                self._update(id, stems=name, **summary)
            except ChisepError:
                unused = name
                raise
            finally:
                if unused:
                    shutil.rmtree(self.path(id, unused), ignore_errors=True)

    def delete(self, id: str) -> None:
        """It writes nothing, and so works on a full disk."""
        with self._lock:
            shutil.rmtree(self.path(self.entry(id).id))

    def size(self, id: str) -> int:
        """Return the bytes that deleting a recording would free."""
        with self._lock:
            return sum(path.stat().st_size for path in self.path(id).rglob("*") if path.is_file())

    def sounds(self) -> Bank | None:
        return load_bank(self.sounds_file) if self.sounds_file.exists() else None

    def keep_sounds(self, learned: Bank) -> None:
        with self._lock:
            earlier = self.sounds()
            (merge_banks(earlier, learned) if earlier else learned).save(self.sounds_file)

    def forget_sound(self, name: str) -> None:
        with self._lock:
            bank = self.sounds()
            if bank is None or name not in bank.names:
                raise MissingError
            if others := {key: value for key, value in bank.dictionaries.items() if key != name}:
                replace(bank, dictionaries=others).save(self.sounds_file)
            else:
                self.sounds_file.unlink()

    def _update(self, id: str, **changes: Any) -> Entry:
        entry = replace(self.entry(id), **changes)
        _write(entry, self.path(id))
        return entry


def _write(entry: Entry, folder: Path) -> None:
    with atomic_write(folder / "entry.json") as file:
        file.write(json.dumps(asdict(entry), indent=2).encode())
