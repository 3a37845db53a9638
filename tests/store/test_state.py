"""Packs give back every byte, and damage to one only costs its own files."""

import shutil

import numpy as np
import pytest

from halodb.store import state as packs
from halodb.store.cache import Cache, Staging
from halodb.store.files.digests import file_digest
from halodb.store.records import StoredFile
from halodb.store.state import BLOCK, StoredState, write_pack


def record(root, path):
    return StoredFile(path, (root / path).stat().st_size, file_digest(root / path))


@pytest.fixture
def packed(tmp_path):
    random, sizes = np.random.default_rng(0), {"a": 0, "b": 100, "c": 2 * BLOCK, "d": BLOCK - 100}
    for name, size in sizes.items():
        (tmp_path / name).write_bytes(random.integers(0, 4, size, np.uint8).tobytes())
    write_pack(tmp_path / "all.pack", [(name, tmp_path / name) for name in sizes])
    return [record(tmp_path, name) for name in sizes]


def test_any_range_of_any_file_comes_back(packed, tmp_path):
    state = StoredState(tmp_path, [pack := record(tmp_path, "all.pack")])
    assert pack.size < sum(file.size for file in packed) / 2
    for file in packed:
        content = (tmp_path / file.path).read_bytes()
        assert state.has(file) and not state.has(file._replace(size=file.size + 1))
        for span in ((0, None), (5, 5), (50, BLOCK + 1), (BLOCK - 101, BLOCK - 99)):
            assert state.read(file, *span) == content[slice(*span)]


@pytest.mark.parametrize("ending", [b"", b"\xff" * 8, b'{"files":[["b",-1]],"frames":[]}', b"[]"])
def test_a_forged_index_gives_nothing(ending, packed, tmp_path):
    path = tmp_path / "all.pack"
    path.write_bytes(ending + len(ending).to_bytes(8, "little") * (len(ending) != 8))
    state = StoredState(tmp_path, [record(tmp_path, "all.pack")])
    assert state.index() == {} and not any(map(state.has, packed))


def test_an_update_keeps_the_packs_that_it_still_needs_whole(tmp_path, monkeypatch):
    class Stored:
        state = ()

        def files(self):
            return self.state

    def store(keys):
        cache = Cache(Staging(tmp_path, "run"), stored)
        made = [key for key in keys if not cache.get(key)]
        for key in made:
            cache.put(key, {"values": np.full(1000, int(key))})
        assert [cache.kept[key].arrays()["values"][0] for key in keys] == list(map(int, keys))
        stored.state = cache.pack(map)
        for entry in cache.kept.values():
            if "pack" in entry.files:
                (target := tmp_path / entry.files["pack"].path).parent.mkdir(
                    parents=True, exist_ok=True
                )
                entry.path("pack").replace(target)
        shutil.rmtree(tmp_path / ".work")
        return made, set(stored.state[1:])

    monkeypatch.setattr(packs, "_PACK_SIZE", 20_000)
    stored = Stored()
    _, first = store("123456")
    made, second = store("123457")
    assert made == ["7"] and len(first) == 3 and len(first & second) == 2
    with (tmp_path / min(first & second).path).open("r+b") as file:
        file.write(b"damage")
    assert len(store("123457")[0]) == 2
