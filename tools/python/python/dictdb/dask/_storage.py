"""An index's folder, on any file system that fsspec knows."""

from __future__ import annotations

import os
import posixpath
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

Url = str | os.PathLike[str]
StorageOptions = Mapping[str, Any] | None


class Folder:
    """Files that are written once, under names that are relative to one URL."""

    def __init__(self, url: Url, options: StorageOptions) -> None:
        self._files, self._root = fsspec.core.url_to_fs(os.fspath(url), **(options or {}))

    @property
    def is_local(self) -> bool:
        """Whether its files can be opened in place."""
        return isinstance(self._files, LocalFileSystem)

    def path(self, name: str) -> str:
        """Where a file is, in the file system's terms."""
        return posixpath.join(self._root, name)

    def url(self, name: str) -> str:
        """What a message calls a file."""
        return self.path(name) if self.is_local else self._files.unstrip_protocol(self.path(name))

    def make(self, subfolder: str) -> None:
        """Creates a subfolder, unless this is an object store, which has none."""
        if not self._files.async_impl:
            self._files.makedirs(self.path(subfolder), exist_ok=True)
        if self.is_local:
            _sync(Path(self._root))
            _sync(Path(self._root).parent)

    def names(self, subfolder: str) -> list[str]:
        """The files that a subfolder has now, in order."""
        self._files.invalidate_cache()
        try:
            paths = self._files.ls(self.path(subfolder), detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return sorted(f"{subfolder}/{posixpath.basename(path)}" for path in paths)

    def read(self, name: str) -> bytes:
        """All of a small file."""
        return bytes(self._files.cat_file(self.path(name)))

    def download(self, name: str, target: Path) -> None:
        """Copies a file to this machine."""
        self._files.get_file(self.path(name), str(target))

    def upload(self, source: Path, name: str) -> None:
        """Copies a file from this machine."""
        self._files.put_file(str(source), self.path(name))

    def remove(self, name: str) -> None:
        """Removes a file."""
        self._files.rm_file(self.path(name))

    def create(self, name: str, content: bytes) -> bool:
        """Makes a file appear whole. False if another file has the name."""
        path, draft = self.path(name), self.path(f"{name}.{uuid.uuid4().hex}.partial")
        if self.is_local:
            return _link_new(Path(draft), Path(path), content)
        # All that guards a store which cannot create a file exclusively.
        if self._exists(name):
            return False
        try:
            if self._files.async_impl:
                self._files.pipe_file(path, content, mode="create")
            else:
                self._files.pipe_file(draft, content)
                self._files.mv(draft, path)
        except OSError:
            if not self._exists(name):
                raise
            # A request that is sent again, after its answer was lost, meets its own file.
            return self.read(name) == content
        return True

    def _exists(self, name: str) -> bool:
        self._files.invalidate_cache()
        return bool(self._files.exists(self.path(name)))


def _link_new(draft: Path, path: Path, content: bytes) -> bool:
    """A link, unlike a rename, fails if the name is taken."""
    try:
        draft.write_bytes(content)
        _sync(draft)
        os.link(draft, path)
    except FileExistsError:
        return False
    finally:
        draft.unlink(missing_ok=True)
    _sync(path.parent)
    return True


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
