#!/bin/bash
# Boot a minimal Debian in systemd-nspawn, and test deploy/install.sh and the units there.
# This needs root, mmdebstrap, systemd-container, the network, the project's .venv and some
# minutes, so the test suite leaves it out.
#
# Usage: tests/deploy/try_install.sh bookworm|trixie [amd64|i386] [SCRIPT...]
# i386 takes the installer's 32-bit path at full speed.
SUITE=$1
arch=${2:-amd64}
scripts=("${@:3}")
((${#scripts[@]})) || scripts=(upgrade_from_first_release.sh life_of_an_install.sh)
# shellcheck source=tests/deploy/host.sh
. "$(dirname "$0")/host.sh"

FIRST_RELEASE=0d21f4a
root=$WORK/root
faulty_features=
if [[ $arch == i386 ]]; then
    # The first release has no 32-bit install to upgrade, and bookworm's numpy misuses these.
    scripts=(life_of_an_install.sh)
    faulty_features="AVX2 AVX512F AVX512_SKX"
fi

bootstrap() {
    mmdebstrap --quiet --variant=apt --architectures="$arch" --skip=check/qemu \
        --include=systemd-sysv,dbus,passwd,procps,python3,ca-certificates "$SUITE" "$1"
}
inside() { nsenter --all --target "$(pgrep --parent "$container" --exact systemd)" "$@"; }

cached "$CACHE/container-$SUITE-$arch" bootstrap
cp -a "$CACHE/container-$SUITE-$arch" "$root"
touch "$root/etc/windmast-test-guest"
echo "127.0.0.1 localhost" >"$root/etc/hosts"
mkdir "$root"/{src,first,bundle}
copy_source "$root/src"
git -C "$PROJECT" archive $FIRST_RELEASE | tar -C "$root/first" -x
[[ $arch != amd64 ]] || unpack_bundle "$root/src" amd64 "$root/bundle"

# nspawn's own filter would hide whether the unit lets the service ask about the clock.
SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 systemd-nspawn --quiet --boot --directory "$root" \
    --register=no --keep-unit --console=passive --system-call-filter='adjtimex clock_adjtime' \
    --bind-ro=/etc/ssl/certs/ca-certificates.crt:/host-ca.crt >"$WORK/console.log" 2>&1 &
container=$!
trap 'kill $container; wait $container || true; rm -rf --one-file-system "$WORK"' EXIT

for _ in {1..60}; do
    inside systemctl is-active --quiet multi-user.target 2>/dev/null && break
    sleep 1
done
for script in "${scripts[@]}"; do
    inside env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 \
        PIP_CERT=/host-ca.crt NPY_DISABLE_CPU_FEATURES="$faulty_features" \
        bash "/src/tests/deploy/$script"
done
say "All passed on $SUITE $arch"
