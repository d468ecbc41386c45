import pickle

import numpy as np
import pytest

from sure_cli import files
from sure_cli.runtime.arrays import boxes


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def samples():
    return lambda shape, dtype="uint16": np.random.default_rng(1).integers(1, 120, shape).astype(dtype)


@pytest.fixture(params=["whole", "pieces"])
def add_one(request, here):
    """Add 1 to every value of a file. Returns its header, and the warnings of the write."""

    def add_one(source, target, dtype=None, **reading):
        options = {"dtype": dtype, "record": {"command": "sure denoise --channel 'λ=1'", "version": "1"}}
        if request.param == "whole":
            document = files.load(source, **reading)
            return document, files.save(document, document.values + 1.0, target, **options).warnings
        reader = pickle.loads(pickle.dumps(files.peek(source, **reading)))
        with files.create_pieces(reader, target, **options) as writer:
            for box in reversed(list(boxes(reader.shape, np.prod(reader.shape) // 3))):
                writer.write(box, reader.read(box) + 1.0)
        return reader, writer.warnings

    return add_one
