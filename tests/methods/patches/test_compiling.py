"""Whatever state the cache is in, the loops run, and they are those of the installed source."""

import numpy as np
import pytest
from numba.core import caching, config

from sure_cli.methods.patches import compiling


def _double(values):
    values[0] *= 2


def was_cached():
    """Run the loop as a new process would."""
    loop, values = compiling.compiled(_double), np.ones(1)
    loop(values)
    assert values[0] == 2
    return bool(loop.stats.cache_hits)


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(config, "reload_config", lambda: None)


def test_a_change_to_any_file_of_the_loops_is_noticed(monkeypatch):
    assert [was_cached(), was_cached()] == [False, True]
    monkeypatch.setattr(compiling, "_fingerprint", lambda: "that of another lanes.py")
    assert not was_cached()


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_made_anew(tmp_path, pattern):
    was_cached()
    for path in tmp_path.rglob(pattern):
        path.write_bytes(b"")
    assert [was_cached(), was_cached()] == [False, True]


def test_a_full_disk_leaves_no_index(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", fail)
    assert not was_cached()
    assert not list(tmp_path.rglob("*.nbi"))
