"""Files of arrays and of the tree: larger than memory, and damaged."""

import errno
import mmap
import os
import random

import numpy as np
import pytest

from halodb import DatabaseError
from halodb.store.files.arrays import lay_out, read_arrays, write_arrays
from halodb.store.files.tree import FIELDS, TreeFile, map_file, write_tree

ARRAYS = {
    "a": np.arange(7.0),
    "none": np.zeros((0, 3)),
    "b": np.ones(3, [("i", "i4"), ("f", "f8")]),
}


def test_a_file_larger_than_memory_opens_and_can_be_changed_in_memory(tmp_path):
    count = 4 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 8
    with (tmp_path / "large").open("wb") as file:  # It is sparse, and takes no room.
        file.seek(lay_out(file, {"ids": (np.dtype("i8"), (count,))})["ids"] + 8 * (count - 1))
        file.write((7).to_bytes(8, "little"))
    ids = read_arrays(tmp_path / "large")["ids"]
    assert (len(ids), ids[0], ids[-1]) == (count, 0, 7)
    ids[-1] = 8  # Being writable, it also has the one type for which the kernels are compiled.
    assert read_arrays(tmp_path / "large")["ids"][-1] == 7
    (tmp_path / "large").unlink()


def test_a_system_that_never_overcommits_still_reads_it(tmp_path, monkeypatch):
    write_arrays(tmp_path / "a", {"a": np.arange(1e5)})

    def strict(*arguments, real=mmap.mmap, **options):
        if options.get("access") != mmap.ACCESS_READ:
            raise OSError(errno.ENOMEM, "Cannot allocate memory")
        return real(*arguments, **options)

    monkeypatch.setattr(mmap, "mmap", strict)
    assert read_arrays(tmp_path / "a")["a"][-1] == 99_999


@pytest.mark.parametrize(
    ("old", "new"), [(b'"<f8", [7]', b'"|O" , [7]'), (b"[7], 0", b"[7], 8"), (b" [7]", b"[-1]")]
)
def test_an_index_cannot_make_pointers_or_overlaps(old, new, tmp_path):
    write_arrays(path := tmp_path / "a", ARRAYS)
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(DatabaseError, match="impossible type, shape or place"):
        read_arrays(path)


def damaged(path, rounds):
    data, generator = path.read_bytes(), random.Random(0)
    for number in range(rounds):
        at, junk = generator.randrange(len(data)), generator.choice([b"\xff", b"\x7f", b"9", b"\0"])
        (copy := path.with_name(str(number))).write_bytes(
            data[:at] if number % 5 == 0 else data[:at] + junk + data[at + 1 :]
        )
        yield copy


def test_damaged_arrays_give_an_error_or_stay_within_their_file(tmp_path):
    write_arrays(tmp_path / "a", ARRAYS)
    refused = 0
    for path in damaged(tmp_path / "a", 300):
        try:
            assert sum(len(a.tobytes()) for a in read_arrays(path).values()) < path.stat().st_size
        except DatabaseError as error:
            refused += str(path) in str(error)
    assert refused > 100


def test_a_damaged_tree_gives_an_error_or_matrices_of_one_shape(tmp_path):
    types = {"BOOLEAN": "?", "BIGINT": "i8", "INTEGER": "i4", "DOUBLE": "f8"}
    write_tree(tmp_path / "t", [3, 4, 5], [{f.name: np.ones(2, types[f.type]) for f in FIELDS}] * 3)
    refused = 0
    for path in damaged(tmp_path / "t", 500):
        try:
            tree = TreeFile(map_file(path), path)
            assert {tree.matrix(field.name).copy().shape for field in FIELDS} == {(2, 3)}
        except DatabaseError as error:
            refused += str(path) in str(error)
    assert refused > 100
    (tmp_path / "t").write_bytes((tmp_path / "t").read_bytes().replace(b"[3, 4, 5]", b'[3,4,";"]'))
    with pytest.raises(DatabaseError, match="does not list its snapshots"):
        TreeFile(map_file(tmp_path / "t"))


def test_a_file_from_memory_is_a_fresh_copy_of_its_version(tmp_path):
    write_arrays(tmp_path / "a", {"x": np.arange(3)})
    read_arrays(tmp_path / "a", "first")["x"][:] = 7
    assert read_arrays(tmp_path / "a", "first")["x"].tolist() == [0, 1, 2]
    write_arrays(tmp_path / "a", {"x": np.arange(2)})
    assert read_arrays(tmp_path / "a", "second")["x"].tolist() == [0, 1]
    assert read_arrays(tmp_path / "a")["x"].tolist() == [0, 1]
