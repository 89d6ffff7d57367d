# shellcheck shell=bash
# Part of install.sh: building a release from a bundle or from source, and testing it.

DRIVER_WHEELS=("$ETC"/drivers/*.whl)

checksums() {
    (cd "$SOURCE" && find "$@" -type f ! -name '*.pyc' -exec sha256sum {} + | LC_ALL=C sort)
}

check_bundle() {
    local system
    checksums PLATFORMS deploy systemd wheels | cmp --quiet - "$SOURCE/SHA256SUMS" ||
        fail "the files in $SOURCE do not match SHA256SUMS. Copy the archive again, and unpack" \
            "it in an empty folder."
    system="$(dpkg --print-architecture) with Python $(python_version)"
    grep -qxF "$system" "$SOURCE/PLATFORMS" ||
        fail "this system is $system, but the bundle is for $(paste -sd , "$SOURCE/PLATFORMS")." \
            "Install from a copy of the repository, with a network."
}

# PyPI has no 32-bit wheels of the compiled libraries, so there they come from Debian.
install_packages() {
    local extras=$1 wanted=(python3 python3-pip-whl ca-certificates) absent=() package
    if is_32_bit; then
        wanted+=(python3-numpy)
        [[ $extras != *report* ]] || wanted+=(python3-matplotlib python3-markupsafe)
        [[ $extras != *postgres* ]] || wanted+=(libpq5 python3-yaml)
    fi
    for package in "${wanted[@]}"; do
        [[ $(dpkg-query -Wf '${db:Status-Status}' "$package" 2>&1) == installed ]] ||
            absent+=("$package")
    done
    if ((${#absent[@]})); then
        say "Installing ${absent[*]}"
        apt-get -qq update
        DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends "${absent[@]}"
    fi
    $PYTHON -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "this system has $($PYTHON -V); windmast needs 3.11, as in bookworm or later."
}

# A release is named by a hash of its inputs, so that an unchanged one is never built twice.
release_name() {
    local extras=$1 inputs=(pyproject.toml drivers edge firmware_bridge systemd)
    ! is_bundle || inputs=(SHA256SUMS)
    inputs+=("${DRIVER_WHEELS[@]}")
    { echo "$extras"; python_version; checksums "${inputs[@]}"; } | sha256sum | cut -c 1-12
}

# Print the libraries that pip must supply for these extras, one to a line.
requirements() {
    $PYTHON - "$SOURCE/pyproject.toml" "$1" <<'END'
import sys, tomllib
with open(sys.argv[1], "rb") as file:
    project = tomllib.load(file)["project"]
lines = project["dependencies"]
for extra in filter(None, sys.argv[2].split(",")):
    lines += project["optional-dependencies"][extra]
if sys.maxsize < 2**32:
    from_debian = ("numpy", "matplotlib")
    lines = [line.replace("[binary]", "") for line in lines if not line.startswith(from_debian)]
print(*lines, sep="\n")
END
}

# pip is unpacked from its wheel, so python3-venv is not needed.
make_environment() {
    local release=$1 options=(--clear --without-pip) folder=/usr/share/python-wheels
    ! is_32_bit || options+=(--system-site-packages)
    ! is_bundle || folder=$SOURCE/wheels
    $PYTHON -m venv "${options[@]}" "$release"
    $PYTHON -m zipfile --extract "$folder"/pip-*.whl "$release"/lib/python*/site-packages
}

run_pip() { "$1/bin/python" -m pip --quiet --disable-pip-version-check --no-cache-dir "${@:2}"; }

# Libraries are kept in WHEELS, so an upgrade uses the link only when it needs a new one.
install_from_source() {
    local release=$1 extras=$2 list=$SCRATCH/requirements.txt
    # The postgres extra names a 64-bit wheel; the list holds what serves on this system.
    local others=${extras/,postgres/}
    local offline=(install --no-compile --no-index --find-links "$WHEELS" --requirement "$list"
        "$SOURCE${others:+[$others]}")
    requirements "$extras" >"$list"
    run_pip "$release" "${offline[@]}" 2>/dev/null && return
    say "Downloading libraries"
    run_pip "$release" wheel --prefer-binary --wheel-dir $WHEELS hatchling --requirement "$list" &&
        run_pip "$release" "${offline[@]}"
}

build() {
    local release=$1 extras=$2
    say "Building $release"
    make_environment "$release"
    if is_bundle; then
        run_pip "$release" install --no-compile --no-index --find-links "$SOURCE/wheels" \
            "windmast${extras:+[$extras]}"
    else
        install_from_source "$release" "$extras"
    fi || fail "the libraries could not be installed; see above. Nothing was replaced."
    if ((${#DRIVER_WHEELS[@]})); then
        run_pip "$release" install --no-compile --no-index "${DRIVER_WHEELS[@]}" ||
            fail "the wheels in $ETC/drivers could not be installed. Nothing was replaced."
    fi
    [[ -n $extras ]] || touch "$release/logger-only"
    # The service cannot write bytecode. What it has little or no use for is skipped, to save time.
    $PYTHON -m compileall -qq -x '/(tests|pip|f2py|distutils|fontTools)/' "$release/lib" || true
    self_test "$release" "$extras" ||
        fail "the new release does not work on this system; see above. Nothing was replaced."
    # The units mark the release as complete, so they come last, once the rest is on the card.
    cp -r --no-preserve=mode "$SOURCE/systemd" "$release/systemd.part"
    sync --file-system "$release"
    mv "$release/systemd.part" "$release/systemd"
}

self_test() {
    local release=$1 extras=$2 store
    say "Testing it on sample data"
    store=$(sample_store "$release") || return
    if [[ $extras == *report* ]]; then
        quietly env MPLCONFIGDIR="$SCRATCH" "$release/bin/windmast" report "$store" \
            -o "$SCRATCH/report.html" || return
    fi
    [[ $extras != *postgres* ]] || quietly "$release/bin/python" -I -c 'import psycopg'
}
