import ctypes

import numpy as np

from bayesgas.engine import jit
from bayesgas.engine.code import function_at


def copied(table):
    """Compile a function that reads a table by its address, and run it."""
    load = f"%x = load double, ptr {function_at(table.ctypes.data)}"
    native = jit.Native(
        f"define void @copy(ptr %out) {{\n{load}\nstore double %x, ptr %out\nret void\n}}"
    )
    out = ctypes.c_double()
    native.function("copy", {"out": "ptr"})(ctypes.addressof(out))
    return out.value


def test_kept_code_follows_new_addresses_and_damage_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESGAS_CACHE", str(tmp_path))
    tables, made = [np.array([1.5]), np.array([2.5])], []
    real = jit.keep
    monkeypatch.setattr(jit, "keep", lambda key, code: made.append(real(key, code)))
    assert [copied(table) for table in tables] == [1.5, 2.5]
    (kept,) = tmp_path.iterdir()
    assert len(made) == 1
    kept.write_bytes(kept.read_bytes()[:-9])
    assert (copied(tables[0]), len(made)) == (1.5, 2)


def test_a_folder_that_is_unusable_or_open_to_others_is_left_alone(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    tmp_path.chmod(0o777)
    for folder in (tmp_path / "file" / "below", tmp_path, "off"):
        monkeypatch.setenv("BAYESGAS_CACHE", str(folder))
        assert copied(np.array([3.0])) == 3
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
