import pytest

from sure_cli.runtime import container


def build(root, tree):
    for name, text in tree.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


@pytest.mark.parametrize(
    "tree",
    [
        {"proc/self/cgroup": "0::/a/b", "sys/fs/cgroup/a/b/memory.max": "max", "sys/fs/cgroup/a/memory.max": "500\n"},
        {"proc/self/cgroup": "3:cpu:/\n2:memory:/outside", "sys/fs/cgroup/memory/memory.limit_in_bytes": "500\n"},
    ],
)
def test_the_memory_limit_of_an_enclosing_control_group_is_found(tmp_path, tree):
    assert list(container.memory_limits(build(tmp_path, tree))) == [500]


@pytest.mark.parametrize(
    "tree",
    [
        {"proc/self/cgroup": "0::/a", "sys/fs/cgroup/a/cpu.max": "max 100\n", "sys/fs/cgroup/cpu.max": "250 100\n"},
        {
            "proc/self/cgroup": "3:cpu,cpuacct:/a",
            "sys/fs/cgroup/cpu/a/cpu.cfs_quota_us": "-1\n",
            "sys/fs/cgroup/cpu/a/cpu.cfs_period_us": "100\n",
            "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "250\n",
            "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100\n",
        },
    ],
)
def test_a_cpu_quota_is_rounded_up_to_cores(tmp_path, tree):
    assert list(container.core_limits(build(tmp_path, tree))) == [3]
