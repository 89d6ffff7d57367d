"""Build the archive from which install.sh installs or upgrades a machine with no network."""

import argparse
import email
import hashlib
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

from packaging.requirements import Requirement

PROJECT = Path(__file__).resolve().parents[1]
EXTRAS = "report,postgres,alerts"
PYTHONS = ("3.11", "3.13")  # Those of bookworm and trixie.
GLIBC_MINOR = 36  # bookworm has glibc 2.36.
MACHINES = {"arm64": "aarch64", "amd64": "x86_64"}


def pip(*arguments: str | Path) -> None:
    if subprocess.run([sys.executable, "-m", "pip", "--quiet", *arguments]).returncode:
        sys.exit("bundle.py: pip failed, so no bundle was made.")


def conditional_requirements(wheels: Path, python: str, machine: str) -> set[str]:
    """Return what these wheels need on the target, but not on this machine.

    pip evaluates environment markers for the machine it runs on, even with --platform.
    """
    target = {
        "python_version": python,
        "python_full_version": f"{python}.0",
        "platform_machine": machine,
        "platform_system": "Linux",
        "sys_platform": "linux",
        "os_name": "posix",
    }
    found = set()
    for wheel in wheels.glob("*.whl"):
        with zipfile.ZipFile(wheel) as archive:
            name = "-".join(wheel.name.split("-")[:2])
            metadata = email.message_from_bytes(archive.read(f"{name}.dist-info/METADATA"))
        for line in metadata.get_all("Requires-Dist", []):
            marker = Requirement(line).marker
            if marker and marker.evaluate(target) and not marker.evaluate():
                found.add(line.partition(";")[0].strip())
    return found


def download(project_wheel: Path, wheels: Path, python: str, machine: str) -> None:
    """Download every library that the project needs on one Python version, and pip itself."""
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, GLIBC_MINOR + 1))]
    options = [f"--platform={tag}_{machine}" for tag in tags]
    options += [f"--python-version={python}", "--only-binary=:all:", f"--dest={wheels}"]
    wanted = {f"{project_wheel}[{EXTRAS}]", "pip"}
    while True:
        pip("download", *options, *sorted(wanted))
        missing = conditional_requirements(wheels, python, machine) - wanted
        if not missing:
            return
        wanted |= missing


def checksum_line(path: Path, folder: Path) -> str:
    """Return the file's line as `sha256sum` would print it in `folder`."""
    with path.open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {path.relative_to(folder)}\n"


def build(arch: str, output: Path) -> Path:
    """Write the archive and its .sha256 file to `output`, and return the archive's path."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary, "bundle")
        pip("wheel", "--no-deps", "--wheel-dir", temporary, PROJECT)
        (project_wheel,) = Path(temporary).glob("*.whl")
        for python in PYTHONS:
            download(project_wheel, folder / "wheels", python, MACHINES[arch])
        (folder / "PLATFORMS").write_text("".join(f"{arch} with Python {p}\n" for p in PYTHONS))
        for name in ("deploy", "systemd"):
            shutil.copytree(PROJECT / name, folder / name, ignore=shutil.ignore_patterns("__py*"))
        sums = "".join(sorted(checksum_line(p, folder) for p in folder.rglob("*") if p.is_file()))
        (folder / "SHA256SUMS").write_text(sums)
        shutil.copytree(PROJECT / "docs", folder / "docs")
        for name in ("README.md", "LICENSE"):
            shutil.copy(PROJECT / name, folder)

        # The hash keeps two builds of one version from being unpacked into the same folder.
        version = project_wheel.name.split("-")[1]
        name = f"windmast-{version}-{hashlib.sha256(sums.encode()).hexdigest()[:8]}-{arch}"
        output.mkdir(parents=True, exist_ok=True)
        archive = output / f"{name}.tar.gz"
        with tarfile.open(archive, "w:gz", compresslevel=1) as tar:  # Wheels are compressed.
            tar.add(folder, name)
    Path(f"{archive}.sha256").write_text(checksum_line(archive, output))
    return archive


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arch", choices=MACHINES, default="arm64")
    parser.add_argument("--output", type=Path, default=PROJECT / "dist", metavar="FOLDER")
    arguments = parser.parse_args()
    print(build(arguments.arch, arguments.output))
