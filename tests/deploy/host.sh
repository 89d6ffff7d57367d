# shellcheck shell=bash disable=SC2034
# Helpers for the scripts that make test containers and machines. They need root, on x86 Debian.
set -euo pipefail

PROJECT=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/../..")
PYTHON=$PROJECT/.venv/bin/python
SUITE=${SUITE:-bookworm}
CACHE=${WINDMAST_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/windmast}
export PIP_CACHE_DIR=$CACHE/pip
WORK=$(mktemp -d)
trap 'rm -rf --one-file-system "$WORK"' EXIT
mkdir -p "$CACHE"

say() { printf '==> [%d s] %s\n' $SECONDS "$*"; }

# cached PATH FUNCTION: unless PATH exists, have FUNCTION make it. An interrupted run leaves none.
cached() {
    [[ ! -e $1 ]] || return 0
    say "Making $1"
    rm -rf --one-file-system "$1.part"
    "$2" "$1.part"
    mv "$1.part" "$1"
}

need_packages() {
    [[ $(dpkg-query -Wf '${db:Status-Status}\n' "$@" 2>&1 | sort -u) != installed ]] || return 0
    # The lock lets both halves of `make -j2 test-arm` start at once.
    flock "$CACHE" apt-get -qq update
    flock "$CACHE" apt-get -qq install --no-install-recommends --no-upgrade "$@"
}

# unpack_debian FOLDER ARCH PACKAGE...: only the packages' files, since their scripts are too slow
# under emulation.
unpack_debian() {
    local root=$1 arch=$2 folder
    shift 2
    for folder in bin lib sbin; do
        mkdir -p "$root/usr/$folder"
        ln -s "usr/$folder" "$root/$folder"
    done
    mmdebstrap --quiet --variant=extract --skip=check/qemu,check/empty --architectures="$arch" \
        "${@/#/--include=}" "$SUITE" "$root"
}

# Bytecode suits any processor, so this machine can compile it, if its Python is the same version.
precompile() { "$PYTHON" -m compileall -qq -x /tests/ "$@" || true; }

copy_source() {
    tar -C "$PROJECT" -c --exclude=__pycache__ pyproject.toml README.md LICENSE docs drivers edge \
        firmware_bridge deploy systemd tests | tar -C "$1" -x
}

# unpack_bundle SOURCE ARCH FOLDER: build a bundle, verify it and unpack it as a user would.
unpack_bundle() {
    local archive
    archive=$("$PYTHON" "$1/deploy/bundle.py" --arch "$2" --output "$WORK" 2>"$WORK/pip.log") ||
        { cat "$WORK/pip.log"; false; }
    (cd "$WORK" && sha256sum --check "$archive.sha256")
    tar -C "$3" -xf "$archive" --strip-components=1
}
