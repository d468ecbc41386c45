import pytest

from sure_cli.errors import SureError
from sure_cli.jobs import memory


@pytest.mark.parametrize(
    ("text", "size"), [("1GB", 10**9), ("1.5g", 15 * 10**8), ("512 MiB", 2**29), ("2kb", 2000), ("4096", 4096)]
)
def test_sizes(text, size):
    assert memory.parse_size(text) == size


@pytest.mark.parametrize("text", ["", "0", "-1GB", "GB", "1 gig", "nan", "0.1"])
def test_what_is_not_a_size_is_refused(text):
    with pytest.raises(SureError, match="--max-memory"):
        memory.parse_size(text)


@pytest.mark.parametrize(
    "tree",
    [
        {"proc/self/cgroup": "0::/a/b", "sys/fs/cgroup/a/b/memory.max": "max", "sys/fs/cgroup/a/memory.max": "500\n"},
        {"proc/self/cgroup": "3:cpu:/\n2:memory:/outside", "sys/fs/cgroup/memory/memory.limit_in_bytes": "500\n"},
    ],
)
def test_the_limit_of_an_enclosing_control_group_is_found(tmp_path, tree):
    for name, text in tree.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(memory.container_limits(tmp_path)) == [500]


def test_the_default_is_a_share_of_the_containers_limit(monkeypatch):
    monkeypatch.setattr(memory, "container_limits", lambda: [10**6])
    assert memory.default_budget() == 600_000
