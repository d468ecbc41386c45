import pytest

from sure_cli.errors import SureError
from sure_cli.runtime import memory


@pytest.mark.parametrize(
    ("text", "size"), [("1GB", 10**9), ("1.5g", 15 * 10**8), ("512 MiB", 2**29), ("2kb", 2000), ("4096", 4096)]
)
def test_sizes(text, size):
    assert memory.parse_size(text) == size


@pytest.mark.parametrize("text", ["", "0", "-1GB", "GB", "1 gig", "nan", "0.1"])
def test_what_is_not_a_size_is_refused(text):
    with pytest.raises(SureError, match="--max-memory"):
        memory.parse_size(text)


def test_the_default_is_a_share_of_the_containers_limit(monkeypatch):
    monkeypatch.setattr(memory.container, "memory_limits", lambda: [10**6])
    assert memory.default_budget() == 600_000
