"""Change a database so that a reader, or a crash, only ever meets a whole state."""

import fcntl
import os
import shutil
import zlib
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from halodb.store.errors import DatabaseError
from halodb.store.manifest import MANIFEST, VIEWS, Manifest, manifest_text, read_manifest

WORK = ".work"  # unfinished work, which no reader looks at
_LOCK = ".lock"
_JOURNAL = ".journal"  # while a commit lasts: the files that it adds or drops


@contextmanager
def writing(root: Path, create: bool = False) -> Iterator[Manifest]:
    """Hold the database's one write lock, and give its manifest. A second writer is refused.

    With `create`, a missing or empty directory is taken too. It becomes a database at the first
    commit; if the writer leaves nothing in it, it is as it was.
    """
    is_new = create and not (root / MANIFEST).exists()
    existed = root.exists()
    if not is_new:
        read_manifest(root)
    elif existed and not _is_blank(root):
        raise DatabaseError(
            f"{root} exists and is not a halodb database. Give a new or an empty directory."
        )
    root.mkdir(parents=True, exist_ok=True)
    with (root / _LOCK).open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.fstat(lock.fileno()).st_nlink == 0:
                raise BlockingIOError
        except BlockingIOError:
            raise DatabaseError(
                f"{root} is being written by another process. Try again when that has finished."
            ) from None
        except OSError as error:
            raise DatabaseError(
                f"{root} cannot be locked ({error.strerror}). Write to a file system that supports "
                "flock; the finished database can be moved anywhere."
            ) from None
        try:
            manifest = read_manifest(root) if (root / MANIFEST).exists() else Manifest()
            _settle(root, manifest)
            yield manifest
        finally:
            with suppress(OSError):
                (root / WORK).rmdir()
            if [path.name for path in root.iterdir()] == [_LOCK]:
                (root / _LOCK).unlink()
                if not existed:
                    root.rmdir()


def _is_blank(root: Path) -> bool:
    """Empty, or holding only what an unfinished first ingest leaves."""
    if not root.is_dir():
        return False
    names = {path.name for path in root.iterdir()}
    return not names or (_LOCK in names and (_JOURNAL in names or names <= {_LOCK, WORK}))


def commit(
    root: Path, before: Manifest, after: Manifest, staged: Mapping[str, Path], views: str
) -> None:
    """Publish `after`, within `writing`. `staged` says where its new files lie now."""
    old, new = ({file.path for file in manifest.files()} for manifest in (before, after))
    (root / WORK).mkdir(exist_ok=True)
    _replace_text(root / _JOURNAL, "\n".join(sorted(old ^ new)))
    try:
        added = [root / path for path in staged if path in new]
        for target in added:
            _place(staged[target.relative_to(root).as_posix()], target)
        folders = {root / p for t in added for p in t.relative_to(root).parents}
        with ThreadPoolExecutor(16) as pool:
            list(pool.map(_sync, [*added, *folders]))
        text = manifest_text(after, views)
        _write_synced(_pending_views(root, text), views)
        _replace_text(root / MANIFEST, text)
    finally:
        _settle(root, read_manifest(root) if (root / MANIFEST).exists() else Manifest())


def _pending_views(root: Path, manifest: str) -> Path:
    """Where the views wait until the manifest with this text is in place."""
    return root / WORK / f".draft-{zlib.crc32(manifest.encode()):x}-{VIEWS}"


def _settle(root: Path, manifest: Manifest) -> None:
    """Finish or undo a commit, by whether its manifest is in place."""
    if not (root / _JOURNAL).exists():
        return
    with suppress(FileNotFoundError):
        _pending_views(root, (root / MANIFEST).read_text("utf-8")).replace(root / VIEWS)
    for draft in (root / WORK).glob(".draft-*"):
        draft.unlink()
    listed = {file.path for file in manifest.files()}
    for name in set((root / _JOURNAL).read_text().split()) - listed:
        (root / name).unlink(missing_ok=True)
        with suppress(OSError):
            for folder in Path(name).parents[:-1]:
                (root / folder).rmdir()
    (root / _JOURNAL).unlink()


def _place(source: Path, target: Path) -> None:
    """Link or copy: the staged file must outlive a commit that is cut short."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = source.with_name(source.name + ".link")
    partial.unlink(missing_ok=True)
    try:
        partial.hardlink_to(source)
    except OSError:
        shutil.copyfile(source, partial)
    partial.replace(target)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _write_synced(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8")
    _sync(path)


def _replace_text(path: Path, text: str) -> None:
    draft = path.parent / WORK / f".draft-{path.name}"
    _write_synced(draft, text)
    draft.replace(path)
    _sync(path.parent)
