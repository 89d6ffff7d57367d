"""The parts of deploy/bundle.py that need no network. try_install.sh installs a real bundle."""

import subprocess
import sys
import zipfile

from deploy.bundle import checksum_line, conditional_requirements


def test_a_library_that_only_the_target_needs_is_found(tmp_path):
    with zipfile.ZipFile(tmp_path / "vane-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr(
            "vane-1.dist-info/METADATA",
            "Requires-Dist: everywhere\n"
            'Requires-Dist: backport>=2; python_version < "3.11"\n'
            'Requires-Dist: windows; sys_platform == "win32"\n'
            'Requires-Dist: optional; extra == "plots"\n',
        )
    assert conditional_requirements(tmp_path, "3.10", "aarch64") == {"backport>=2"}
    assert conditional_requirements(tmp_path, f"3.{sys.version_info.minor}", "aarch64") == set()


def test_checksums_are_those_of_sha256sum(tmp_path):
    (tmp_path / "wheels").mkdir()
    (tmp_path / "wheels/a.whl").write_bytes(b"wind")
    expected = subprocess.check_output(["sha256sum", "wheels/a.whl"], cwd=tmp_path, text=True)
    assert checksum_line(tmp_path / "wheels/a.whl", tmp_path) == expected
