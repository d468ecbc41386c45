import pytest

from sure_cli.files import load


@pytest.fixture
def table(tmp_path):
    """Read in.csv, written from these columns, or from a text."""

    def read(header, *columns, **options):
        rows = "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
        (tmp_path / "in.csv").write_bytes(header if isinstance(header, bytes) else f"{header}\n{rows}".encode())
        return load(tmp_path / "in.csv", **options)

    return read
