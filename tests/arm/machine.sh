#!/bin/bash
# The life of an install on an emulated 64-bit board: 512 MB, a Cortex-A53, and no network.
# machine.py works the power and the USB adapter, and life.sh runs inside.
# shellcheck source=tests/deploy/host.sh
. "$(dirname "$0")/../deploy/host.sh"

IMAGE=$CACHE/arm64-$SUITE

# Debian's kernel has its disk drivers as modules, so an initramfs must load them.
make_initramfs() {
    local root=$1 output=$2 tree=$WORK/early-root version
    version=$(ls "$root/usr/lib/modules")
    depmod --basedir "$root" "$version"
    mkdir -p "$tree"/{dev,disk}
    cp "$root/usr/bin/busybox" "$tree"
    echo '#!/busybox sh' >"$tree/init"
    modprobe --dirname "$root" --set-version "$version" --show-depends --all \
        virtio_pci virtio_blk crc32c_generic ext4 | awk '/^insmod/ {print $2}' |
        while read -r module; do
            cp "$module" "$tree"
            echo "/busybox insmod /${module##*/} 2>/errors"
        done >>"$tree/init"
    cat >>"$tree/init" <<'END'
/busybox mount -t devtmpfs devtmpfs /dev
until /busybox mount -t ext4 /dev/vda /disk; do /busybox sleep 1; done
exec /busybox switch_root /disk /sbin/init
END
    chmod +x "$tree/init"
    (cd "$tree" && find . | cpio --quiet --create --format=newc) >"$output"
}

# Do what the packages' scripts would have done, as far as a boot needs it.
configure_root() {
    local root=$1 stage table
    for table in passwd group; do cp "$root/usr/share/base-passwd/$table.master" "$root/etc/$table"; done
    systemd-sysusers --root="$root" 2>/dev/null
    systemd-machine-id-setup --root="$root"
    for stage in auth account password session session-noninteractive; do
        echo "${stage%-*} required pam_permit.so" >"$root/etc/pam.d/common-$stage"
    done
    mkdir -p "$root"/{payload,usr/local/bin}
    touch "$root"/etc/{windmast-test-guest,.updated} "$root/var/.updated"
    cat >"$root/etc/systemd/system/life.service" <<'END'
[Service]
ExecStartPre=/bin/mount -o ro /dev/vdb /payload
ExecStart=/bin/bash /payload/tests/arm/life.sh
ExecStopPost=/bin/echo HOST exit ${EXIT_STATUS}
StandardOutput=tty
TimeoutStartSec=infinity
[Install]
WantedBy=multi-user.target
END
    systemctl --quiet --root="$root" enable life
    systemctl --quiet --root="$root" mask getty.target serial-getty@.service timers.target
    precompile -s "$root" -p / "$root"/usr/lib/python3.*
}

make_image() {
    local root=$WORK/root
    # As on a minimal system, there is no python3-venv and no pip.
    unpack_debian "$root" arm64 '?essential' systemd-sysv udev kmod mount passwd python3 tzdata \
        libstdc++6 busybox-static linux-image-arm64 tiny-initramfs
    mkdir "$1"
    mv "$root"/boot/vmlinuz-* "$1/kernel"
    make_initramfs "$root" "$1/initramfs"
    configure_root "$root"
    mke2fs -q -t ext4 -d "$root" "$1/disk" 4G
}

need_packages qemu-system-arm mmdebstrap cpio kmod e2fsprogs systemd
cached "$IMAGE" make_image
say "Building the bundle"
mkdir -p "$WORK"/payload/bundle
copy_source "$WORK/payload"
unpack_bundle "$PROJECT" arm64 "$WORK/payload/bundle"
mke2fs -q -t ext4 -d "$WORK/payload" "$WORK/payload.disk" 300M
cp --sparse=always "$IMAGE"/{kernel,initramfs,disk} "$WORK"
cd "$PROJECT"
"$PYTHON" -m tests.arm.machine "$WORK"
say "The arm64 machine passed on $SUITE"
