#!/bin/bash
# Install, upgrade or remove windmast on Raspberry Pi OS or Debian. See docs/field-guide.md.
set -euo pipefail
umask 022

SOURCE=$(dirname "$(dirname "$(readlink -f "$0")")")
PREFIX=/opt/windmast
CURRENT=$PREFIX/current
WHEELS=$PREFIX/wheels
ETC=/etc/windmast
CONFIG=$ETC/windmast.toml
DATA=/var/lib/windmast
BACKUPS=/var/backups/windmast
UNITS=(windmast.service windmast-web.service windmast-collect.service)
PYTHON=/usr/bin/python3

usage() {
    cat <<END
Usage: sudo $0 [--office | --uninstall]

Install windmast from this folder, or upgrade to it. It is safe to run again.

  --office     Set up the collector in place of the logger. Upgrades remember this.
  --uninstall  Remove the program. The data, backups and configuration stay.
END
}

say() { printf '==> %s\n' "$*"; }
fail() { printf 'install.sh: %s\n' "$*" >&2; exit 1; }
booted() { [[ -d /run/systemd/system ]]; }
is_office() { [[ -e $ETC/collect.env ]]; }
as_service() { runuser -u windmast -- "$@"; }

install_packages() {
    local wanted=(python3 python3-venv ca-certificates) absent=() package
    # The numpy wheels for 32-bit Raspberry Pi OS leave this library out.
    [[ $(dpkg --print-architecture) != armhf ]] || wanted+=(libopenblas0-pthread)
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

make_user_and_folders() {
    getent passwd windmast >/dev/null ||
        useradd --system --user-group --home-dir $DATA --shell /usr/sbin/nologin windmast
    usermod --append --groups dialout windmast
    install -d $ETC $PREFIX/releases $WHEELS
    install -d -m 2750 -g windmast $ETC/secrets
    install -d -o windmast -g windmast $DATA $BACKUPS
    # A command run with plain sudo may have left files that the service cannot write.
    chown -hR windmast: $DATA
}

# A release is named for all that goes into it, so that an unchanged one is never built twice.
release_name() {
    cd "$SOURCE"
    {
        echo "$1"
        $PYTHON -c 'import sys; print(sys.version_info[:2])'
        find pyproject.toml drivers edge firmware_bridge systemd -type f ! -name '*.pyc' -print0 |
            LC_ALL=C sort -z | xargs -0 sha256sum
    } | sha256sum | cut -c 1-12
}

# Libraries are kept in WHEELS, so an upgrade uses the link only when it needs a new one.
build() {
    local release=$1 project=$2
    local pip=("$release/bin/python" -m pip --quiet --disable-pip-version-check --no-cache-dir)
    local offline=(install --no-index --find-links "$WHEELS" "$project")
    say "Building $release"
    $PYTHON -m venv --clear "$release"
    if ! "${pip[@]}" "${offline[@]}" 2>/dev/null; then
        say "Downloading libraries"
        "${pip[@]}" wheel --prefer-binary --wheel-dir $WHEELS hatchling "$project" ||
            fail "the libraries could not be fetched; check the link. Nothing was replaced."
        rm -f $WHEELS/windmast-*.whl
        "${pip[@]}" "${offline[@]}"
    fi
    "$release/bin/python" -I -c 'import edge.cli.commands.run'
    # The units come last, and only once the rest is on the card: they mark the release complete.
    cp -r --no-preserve=mode "$SOURCE/systemd" "$release/systemd.part"
    sync --file-system "$release"
    mv "$release/systemd.part" "$release/systemd"
}

write_mast_config() {
    say "Writing $CONFIG"
    "$1/bin/windmast" init - |
        sed -E "s|^(# )?path = \"windmast.db\".*|path = \"$DATA/windmast.db\"|" >$CONFIG.part
    mv $CONFIG.part $CONFIG
}

write_office_config() {
    say "Writing $ETC/collect.env"
    cat >$ETC/collect.env <<END
# The options of \`windmast collect\`. Keep passwords in $ETC/secrets. For TLS:
#   mqtts://HOST --ca-file $ETC/ca.crt --username office --password-file $ETC/secrets/password
COLLECT_OPTIONS=--broker mqtt://127.0.0.1:1883 --to /var/lib/windmast/fleet
END
}

# This reads the configuration as the service will, so one that the new release refuses stops here.
store_path() {
    as_service "$1/bin/python" -I - $CONFIG <<'END'
import sys
from pathlib import Path
from drivers.errors import InputError
from edge.config import load_config
try:
    print(load_config(Path(sys.argv[1])).store_path)
except InputError as error:
    sys.exit(str(error))
END
}

check_store_folder() {
    local folder
    folder=$(dirname "$1")
    [[ $folder/ == "$DATA"/* ]] ||
        grep -rqsE "^ReadWritePaths=-?$folder/?\$" /etc/systemd/system/windmast.service.d ||
        fail "the service cannot write to $folder. In $CONFIG, set [store]" \
            "path = \"$DATA/windmast.db\"; or add ReadWritePaths=$folder under [Service]" \
            "with \`systemctl edit windmast\`."
}

# Keeps this backup and the one before it.
back_up() {
    local release=$1 folder store
    shift
    (($#)) || return 0
    folder=$BACKUPS/$(basename "$release")
    say "Backing up to $folder"
    as_service mkdir -p "$folder"
    for store in "$@"; do
        as_service "$release/bin/windmast" backup "$store" -o "$folder" ||
            fail "no backup could be made, so nothing was replaced."
    done
    # Names, not times, choose what goes: a mast's clock may be wrong.
    keep_only $BACKUPS "$release" "$previous"
}

# Delete the releases, or their backups, other than these two.
keep_only() {
    find "$1" -mindepth 1 -maxdepth 1 -regextype posix-extended -regex '.*/[0-9a-f]{12}' \
        ! -name "${2##*/}" ! -name "${3##*/}" -exec rm -rf {} +
}

activate() {
    install -m 644 "$1"/systemd/*.service /etc/systemd/system
    ln -sfn "$1" $CURRENT.part
    mv -T $CURRENT.part $CURRENT
    ln -sfn $CURRENT/bin/windmast /usr/local/bin/windmast
    sync --file-system $PREFIX
    ! booted || systemctl daemon-reload
}

# Restart what was running or trying to. If that fails, go back to the previous release.
restart() {
    local unit running=()
    booted || return 0
    for unit in "${UNITS[@]}"; do
        case $(systemctl is-active "$unit") in active | activating) running+=("$unit") ;; esac
    done
    ((${#running[@]})) || return 0
    say "Restarting ${running[*]}"
    systemctl restart "${running[@]}" && return 0
    [[ -d $previous ]] || fail "it did not start; \`journalctl -u ${running[0]}\` says why."
    activate "$previous"
    systemctl restart "${running[@]}" ||
        fail "neither release starts; \`journalctl -u ${running[0]}\` says why. If the store" \
            "was upgraded, restore it from $BACKUPS."
    fail "the new release did not start, so the previous one is running again." \
        "\`journalctl -u ${running[0]}\` says why."
}

install_or_upgrade() {
    local office=$1 extras=report main=windmast.service settings=$CONFIG configured=true
    local release store stores=()
    install_packages
    make_user_and_folders
    if $office || is_office; then
        office=true extras=report,postgres main=windmast-collect.service settings=$ETC/collect.env
    fi
    release=$PREFIX/releases/$(release_name $extras)
    previous=$(readlink $CURRENT || true)
    [[ -d $release/systemd ]] || build "$release" "${SOURCE}[$extras]"

    if [[ ! -e $settings ]]; then
        configured=false
        if $office; then write_office_config; else write_mast_config "$release"; fi
    fi
    if [[ -e $CONFIG ]]; then
        store=$(store_path "$release") || fail "mend that and run this again. Nothing was replaced."
        check_store_folder "$store"
        [[ ! -s $store ]] || stores+=("$store")
    fi
    for store in "$DATA"/fleet/*.db; do [[ ! -s $store ]] || stores+=("$store"); done

    [[ $release == "$previous" ]] || back_up "$release" "${stores[@]}"
    activate "$release"
    systemctl --quiet enable $main
    if [[ $release != "$previous" ]]; then
        restart
        keep_only $PREFIX/releases "$release" "$previous"
    fi

    say "Installed $($CURRENT/bin/windmast --version)"
    if ! $configured; then
        $office || say "Find the sensor: sudo -u windmast windmast probe"
        say "Edit $settings, then: sudo systemctl start ${main%.service}"
    elif booted && ! systemctl --quiet is-active $main; then
        say "It is NOT running. Start it: sudo systemctl start ${main%.service}"
    fi
}

uninstall() {
    local unit
    for unit in "${UNITS[@]}"; do
        [[ -e /etc/systemd/system/$unit ]] || continue
        ! booted || systemctl stop "$unit"
        systemctl --quiet disable "$unit"
        rm "/etc/systemd/system/$unit"
    done
    ! booted || systemctl daemon-reload
    rm -rf $PREFIX /usr/local/bin/windmast /run/windmast /var/cache/{,private/}windmast-web
    say "Removed. $DATA, $BACKUPS, $ETC and the user who owns them are kept."
}

case $* in
    '') action=(install_or_upgrade false) ;;
    --office) action=(install_or_upgrade true) ;;
    --uninstall) action=(uninstall) ;;
    -h | --help) usage; exit ;;
    *) usage >&2; exit 2 ;;
esac
((EUID == 0)) || fail "this needs root; run it with sudo."
[[ $SOURCE/ != "$PREFIX"/* ]] || fail "$PREFIX is the installer's own; move this folder out of it."
exec 9>/run/windmast-install.lock
flock --nonblock 9 || fail "another install is under way; let it finish."
cd /
"${action[@]}"
