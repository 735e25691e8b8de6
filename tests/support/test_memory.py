import pytest

from coverstream.support import memory


@pytest.mark.parametrize(
    ("groups", "files", "limits"),
    [
        ("0::/\n", {"memory.max": "100\n"}, [100]),
        ("0::/a/b\n", {"a/memory.max": "200", "a/b/memory.max": "max", "c/memory.max": "1"}, [200]),
        ("3:cpu:/c\n2:memory:/a\n", {f"memory/{g}/memory.limit_in_bytes": "300" for g in "ac"}, [300]),
        (None, {}, []),
    ],
)
def test_the_limits_of_a_container_or_a_systemd_unit_are_found(tmp_path, groups, files, limits):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(memory.cgroup_limits(tmp_path)) == limits
