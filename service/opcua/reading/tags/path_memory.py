"""Remembers on the disk which tag each numeric node was, because a download to a PLC can renumber its nodes."""

import json
import os
import threading
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from service.opcua.status import Use, log

PATHS_FILE = "node-paths.json"

_writing = threading.Lock()


def _key(source_id: str, use: Use) -> str:
    """Name one signal's use of a node. A signal that is given another node starts afresh."""
    return " | ".join((source_id, use.equipment or "", use.signal, use.node))


class PathMemory:
    """The file of remembered paths. Its methods wait for the disk, and may be called from any thread.

    With `accept`, a path that has changed replaces the remembered one.
    """

    def __init__(self, folder: Path, accept: bool = False) -> None:
        self._file, self._accept = folder / PATHS_FILE, accept
        self._unsaved: dict[str, str] = {}
        self._has_warned = False
        self.accepted: list[str] = []
        self.error: str | None = None
        """Why the file could not be written."""

    def changed(self, source_id: str, paths: Mapping[Use, Sequence[str]]) -> dict[Use, str]:
        """Return the remembered path of each use whose node has it no longer. Remember those that are new."""
        with _writing:
            known, changed = self._read(), {}
            for use, present in paths.items():
                before = known.get(key := _key(source_id, use))
                # A server that showed no parents at first gave only the end of the path.
                if before is not None and any(f"/{path}".endswith(f"/{before}") for path in present):
                    continue
                if before is None or self._accept:
                    self._unsaved[key] = present[0]
                    self.accepted += [f"{use.node} as {present[0]}"] * (before is not None)
                else:
                    changed[use] = before
            if self._unsaved:
                self._write(known | self._unsaved)
            return changed

    def keep_only(self, uses: Mapping[str, Collection[Use]]) -> None:
        """Forget the signals that are no longer configured. `uses` holds those of each source."""
        with _writing:
            known = self._read()
            keys = {_key(source_id, use) for source_id in uses for use in uses[source_id]} if known else set()
            if known.keys() - keys:
                self._write({key: path for key, path in known.items() if key in keys})

    def _read(self) -> dict[str, str]:
        try:
            known = json.loads(self._file.read_bytes())
            if isinstance(known, dict) and all(isinstance(path, str) for path in known.values()):
                return known | self._unsaved
        except (FileNotFoundError, NotADirectoryError):
            return dict(self._unsaved)
        except (OSError, ValueError):
            pass
        self._warn(f"{self._file} cannot be read, so the paths of numeric nodes are learned anew")
        return dict(self._unsaved)

    def _write(self, known: dict[str, str]) -> None:
        draft = self._file.with_suffix(f".{os.getpid()}.new")
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("w", encoding="utf-8") as file:
                json.dump(known, file, indent=0, sort_keys=True)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._file)
            self._unsaved, self.error = {}, None
        except OSError as error:
            self.error = f"{self._file} cannot be written ({error.strerror}), so a renumbered node may go unnoticed"
            self._warn(self.error)
            if draft.exists():
                draft.unlink()

    def _warn(self, message: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning("%s.", message)
