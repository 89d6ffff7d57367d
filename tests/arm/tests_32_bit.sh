#!/bin/bash
# Run tests under 32-bit ARM emulation, with Debian's Python, numpy and matplotlib, as the
# installer sets them up. Arguments are pytest's, and replace the usual list of tests.
# shellcheck source=tests/deploy/host.sh
. "$(dirname "$0")/../deploy/host.sh"

ROOT=$CACHE/armhf-$SUITE
QEMU=$CACHE/qemu-arm
LIBRARIES=$ROOT-libraries-$(sha256sum <"$PROJECT/pyproject.toml" | cut -c 1-8)
(($#)) || set -- tests/edge/{wind,assessment,files,store} tests/edge/report/test_charts.py

# Installing this package would register it with this machine's kernel, so it is only unpacked.
fetch_qemu() {
    (cd "$WORK" && apt-get -qq -o APT::Sandbox::User=root download qemu-user-static)
    dpkg-deb --fsys-tarfile "$WORK"/qemu-user-static*.deb | tar -xO ./usr/bin/qemu-arm-static >"$1"
    chmod +x "$1"
}

make_root() {
    unpack_debian "$1" armhf python3-{numpy,matplotlib,markupsafe,scipy,hypothesis} tzdata \
        libblas3 liblapack3
    # QEMU does not redirect every absolute path into the root.
    mkdir -p "$1/root"
    ln -sr "$1/usr/share/matplotlib/mpl-data" "$1/usr/lib/python3/dist-packages/matplotlib"
    cp "$1/usr/share/matplotlib/mpl-data/matplotlibrc" "$1/root"
    precompile "$1"/usr/lib/python3*
}

# The other libraries are pure Python, or fall back to it.
fetch_libraries() {
    "$PYTHON" - "$PROJECT/pyproject.toml" >"$WORK/requirements.txt" <<'END'
import sys, tomllib
with open(sys.argv[1], "rb") as file:
    project = tomllib.load(file)["project"]
extras = project["optional-dependencies"]
tools = [line for line in extras["dev"] if line.startswith(("pytest", "microgrids"))]
print(*project["dependencies"], *extras["report"], *tools, sep="\n")
END
    "$PYTHON" -m pip --quiet install --target "$1" --requirement "$WORK/requirements.txt" \
        2>"$WORK/pip.log" || { cat "$WORK/pip.log"; false; }
    # These are for this machine's processor, and would hide Debian's.
    rm -rf "${1:?}"/{numpy,matplotlib,mpl_toolkits,contourpy,kiwisolver,PIL,fontTools,pyparsing}
}

need_packages mmdebstrap
cached "$QEMU" fetch_qemu
cached "$ROOT" make_root
cached "$LIBRARIES" fetch_libraries

# This script stands in for sys.executable, so that tests can start further ARM processes.
lib=$ROOT/usr/lib/arm-linux-gnueabihf
cat >"$WORK/python" <<END
#!/bin/sh
exec "$QEMU" -L "$ROOT" -0 "$WORK/python" -U OPENBLAS_CORETYPE -E PYTHONHOME="$ROOT/usr" \\
    -E LD_LIBRARY_PATH="$lib:$lib/blas:$lib/lapack" -E MPLCONFIGDIR="$ROOT/root" \\
    -E PYTHONPATH="$LIBRARIES:$ROOT/usr/lib/python3/dist-packages" "$ROOT/usr/bin/python3" "\$@"
END
chmod +x "$WORK/python"
cd "$PROJECT"
"$WORK/python" -c 'import platform, sys, matplotlib, numpy
assert sys.maxsize < 2**32
print(platform.machine(), "numpy", numpy.__version__, "matplotlib", matplotlib.__version__)'
"$WORK/python" -m pytest -q -p no:cacheprovider "$@"
say "The 32-bit tests passed on $SUITE"
