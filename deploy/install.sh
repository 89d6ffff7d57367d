#!/bin/bash
# Install, upgrade, roll back or remove windmast on Raspberry Pi OS or Debian. See docs/install.md.
#
# This script drives older releases too, so it uses only their documented commands and formats.
set -euo pipefail
shopt -s nullglob inherit_errexit
umask 022

SELF=$(readlink -f "$0")
SOURCE=$(dirname "$(dirname "$SELF")")
PREFIX=/opt/windmast
CURRENT=$PREFIX/current
WHEELS=$PREFIX/wheels
ETC=/etc/windmast
CONFIG=$ETC/windmast.toml
DRIVER_WHEELS=("$ETC"/drivers/*.whl)
DATA=/var/lib/windmast
BACKUPS=/var/backups/windmast
UNIT_FOLDER=/etc/systemd/system
SERVICES=(windmast windmast-web windmast-collect)
# Numbered so as to override the drop-ins of Raspberry Pi OS.
WATCHDOG_CONF=/etc/systemd/system.conf.d/90-windmast.conf
PANIC_CONF=/etc/sysctl.d/90-windmast.conf
JOURNAL_CONF=/etc/systemd/journald.conf.d/90-windmast.conf
PYTHON=/usr/bin/python3

usage() {
    cat <<END
Usage: sudo $0 [OPTION]

Install windmast from this folder, or upgrade to it. It is safe to run again.
Upgrades remember the first three options.

  --logger-only  Leave out the libraries of the report and the dashboard.
  --full         Put them back.
  --office       Set up the collector in place of the logger.
  --rollback     Return to the release that ran before the last upgrade.
  --uninstall    Remove the program and its system settings. The data and configuration stay.
END
}

# Printing may fail once a remote login has dropped, which must not stop an upgrade halfway.
say() { echo "==> $*" || true; }
fail() { echo "install.sh: $*" >&2; exit 1; }
booted() { [[ -d /run/systemd/system ]]; }
is_bundle() { [[ -e $SOURCE/SHA256SUMS ]]; }
is_32_bit() { [[ $(getconf LONG_BIT) == 32 ]]; }
as_service() { runuser -u windmast -- "$@"; }
python_version() { $PYTHON -c 'import sys; print(*sys.version_info[:2], sep=".")'; }
checksums() { (cd "$SOURCE" && find "$@" -type f ! -name '*.pyc' -exec sha256sum {} + | LC_ALL=C sort); }

# --- Building a release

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
    # bookworm's numpy for 32-bit x86 makes this 1 on some processors.
    ! is_32_bit || quietly "$release/bin/python" -I -c 'import numpy
assert not (numpy.ones(64, int) // 2).any(), "this numpy divides wrongly"' || return
    if [[ $extras == *report* ]]; then
        quietly env MPLCONFIGDIR="$SCRATCH" "$release/bin/windmast" report "$store" \
            -o "$SCRATCH/report.html" || return
    fi
    [[ $extras != *postgres* ]] || quietly "$release/bin/python" -I -c 'import psycopg'
}

# Run a command as the service, and show its output only if it fails.
quietly() { as_service "$@" >"$SCRATCH/output" 2>&1 || { cat "$SCRATCH/output" >&2; false; }; }

# --- Configuration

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
# For alerts, put Apprise URLs in a file, one to a line, and add:
#   --notify-file $ETC/secrets/notify
COLLECT_OPTIONS=--broker mqtt://127.0.0.1:1883 --to /var/lib/windmast/fleet
END
}

# Stop unless the release accepts the configuration and the collector's options.
check_settings() {
    local windmast=$1/bin/windmast options
    # `status` exits with 1 for an alarm too, but prints nothing when it refuses the file.
    [[ ! -e $CONFIG || -n $(as_service "$windmast" status --json --config $CONFIG) ]] ||
        fail "correct $CONFIG and run this again. Nothing was replaced."
    [[ -e $ETC/collect.env ]] || return 0
    read -ra options <<<"$(sed -n 's/^COLLECT_OPTIONS=//p' $ETC/collect.env | tr -d "\"'")"
    quietly "$windmast" collect --help "${options[@]}" ||
        fail "correct $ETC/collect.env and run this again. Nothing was replaced."
}

configured_store() {
    as_service $PYTHON -I - $CONFIG <<'END'
import json, os, pathlib, sys, tomllib
config = pathlib.Path(sys.argv[1])
text = config.read_text(json.detect_encoding(config.read_bytes()))  # By its byte order mark.
path = tomllib.loads(text).get("store", {}).get("path", "windmast.db")
print(os.path.normpath(config.parent / os.path.expanduser(path)))
END
}

# Set STORES to the logger's and the collector's stores.
find_stores() {
    local store folder
    STORES=("$DATA"/fleet/*.db)
    [[ -e $CONFIG ]] || return 0
    store=$(configured_store)
    folder=$(dirname "$store")
    [[ $folder/ == "$DATA"/* ]] ||
        grep -rqsE "^ReadWritePaths=-?$folder/?\$" $UNIT_FOLDER/windmast.service.d ||
        fail "the service cannot write to $folder. In $CONFIG, set [store]" \
            "path = \"$DATA/windmast.db\"; or add ReadWritePaths=$folder under [Service]" \
            "with \`systemctl edit windmast\`."
    [[ ! -s $store ]] || STORES+=("$store")
}

# --- Stores

# Print the path of a store of invented wind that this release has made.
sample_store() {
    local store=$SCRATCH/${1##*/}.db hour
    if [[ ! -e $store ]]; then
        echo "time,speed (m/s),direction" >"$SCRATCH/sample.csv"
        for hour in {0..239}; do
            printf '2020-01-%02dT%02d:00Z,%d.5,%d\n' \
                $((hour / 24 + 1)) $((hour % 24)) $((hour * 7 % 11 + 1)) $((hour * 37 % 360))
        done >>"$SCRATCH/sample.csv"
        quietly "$1/bin/windmast" import "$SCRATCH/sample.csv" --height 10 --store "$store" || return
    fi
    echo "$store"
}

# Print a store's format, or 0 if it is damaged: the service salvages such a store by itself.
store_format() {
    as_service $PYTHON -I -c 'import sqlite3, sys
db = sqlite3.connect(sys.argv[1])
print(*db.execute("PRAGMA user_version").fetchone())
db.close()' "$1" 2>/dev/null || echo 0
}

# Print the newest store format that a release can open.
release_format() { local store; store=$(sample_store "$1") && store_format "$store"; }

# The previous release makes the backup if it can, so that it can also read it after a rollback.
back_up() {
    local release=$1 previous=$2 folder=$BACKUPS/${1##*/} store
    ((${#STORES[@]})) || return 0
    say "Backing up to $folder"
    as_service mkdir -p "$folder"
    for store in "${STORES[@]}"; do
        { [[ -n $previous ]] && quietly "$previous/bin/windmast" backup "$store" -o "$folder"; } ||
            quietly "$release/bin/windmast" backup "$store" -o "$folder" ||
            fail "no backup could be made, so nothing was replaced."
    done
    keep_only $BACKUPS "$release" "$previous"
}

# Delete the releases, or their backups, other than these two. A mast's clock may be wrong, so
# they are chosen by name and not by age.
keep_only() {
    find "$1" -mindepth 1 -maxdepth 1 -regextype posix-extended -regex '.*/[0-9a-f]{12}' \
        ! -name "${2##*/}" ! -name "${3##*/}" -exec rm -rf {} +
}

# Set a store aside, and put its backup in its place if that is no newer than the given format.
restore() {
    local store=$1 backup=$2 format=$3 name=${1##*/} number=1 aside file
    while aside=${store%/*}/rolled-back/$number; [[ -e $aside/$name || -e $aside/$name.merged ]]; do
        number=$((number + 1))
    done
    as_service mkdir -p "$aside"
    rm -f "$store.part"
    if [[ -s $backup ]] && (($(store_format "$backup") <= format)); then
        # On a full card there is no room for a copy.
        cp -p "$backup" "$store.part" || mv "$backup" "$store.part"
        sync "$store.part"
    fi
    for file in "$store"{,-wal,-shm}; do [[ ! -e $file ]] || mv "$file" "$aside"; done
    if [[ -e $store.part ]]; then
        mv "$store.part" "$store"
        say "$store had been migrated, so the backup from before the upgrade is in its place."
    else
        say "$store is too new for that release and has no older backup, so it starts empty."
    fi
    say "The newer store is kept as $aside/$name. The next upgrade merges its records back."
}

merge_rolled_back_stores() {
    local store newer
    for store in "${STORES[@]}"; do
        for newer in "${store%/*}"/rolled-back/*/"${store##*/}"; do
            if quietly $CURRENT/bin/windmast import "$newer" --store "$store"; then
                mv "$newer" "$newer.merged"
                say "Merged the records of $newer. It is kept, for its samples, as $newer.merged"
            else
                say "$newer was NOT merged, and is kept."
            fi
        done
    done
}

# --- Switching releases

# Remove the installed units that this release lacks; with no release, all of them.
remove_units_not_in() {
    local release=$1 file unit
    for file in "$UNIT_FOLDER"/windmast{,-web,-collect,-reference}.{timer,service}; do
        unit=${file##*/}
        [[ -e $file && ! -e $release/systemd/$unit ]] || continue
        ! booted || systemctl stop "$unit"
        systemctl --quiet disable "$unit"
        rm "$file"
    done
}

activate() {
    local release=$1
    remove_units_not_in "$release"
    install -m 644 "$release"/systemd/*.{service,timer} $UNIT_FOLDER
    ln -sfn "$release" $CURRENT.part
    mv -T $CURRENT.part $CURRENT
    ln -sfn $CURRENT/bin/windmast /usr/local/bin/windmast
    sync --file-system $PREFIX $DATA
    ! booted || systemctl daemon-reload
}

is_running() { booted && [[ $(systemctl is-active "$1") =~ ^(active|activating)$ ]]; }
is_wanted() { is_running "$1" || { booted && systemctl --quiet is-enabled "$1" 2>/dev/null; }; }

# Print the services that pass this test.
services_that() {
    local service
    for service in "${SERVICES[@]}"; do ! "$1" "$service" || echo "$service"; done
}

# Restart these services. Fails unless the logger and the collector are still up a moment later.
restart() {
    local service
    (($#)) || return 0
    say "Restarting $*"
    systemctl restart "$@" || return
    sleep 5
    for service in "$@"; do
        [[ $service == windmast-web ]] || systemctl --quiet is-active "$service" || return
    done
}

# Return from the current release to the previous one, and start these services.
roll_back() {
    local release previous format store
    release=$(readlink $CURRENT)
    previous=$(readlink $CURRENT/previous)
    format=$(release_format "$previous") ||
        fail "the previous release no longer works on this system, so the newer one stays."
    say "Rolling back to $previous"
    (($# == 0)) || systemctl stop "$@"
    find_stores
    for store in "${STORES[@]}"; do
        (($(store_format "$store") <= format)) ||
            restore "$store" "$BACKUPS/${release##*/}/${store##*/}" "$format"
    done
    activate "$previous"
    restart "$@" || fail "the previous release does not start; \`journalctl -u $1\` says why."
}

# --- System settings for an unattended mast

# add_setting FILE PURPOSE LINE...: a file that exists is kept, so that a user's edits last.
add_setting() {
    [[ ! -e $1 ]] || return 0
    mkdir -p "${1%/*}"
    printf '%s\n' "# Added by windmast's installer, and removed by its --uninstall." "${@:3}" >"$1"
    say "Added $1: $2"
    SETTINGS_CHANGED=true
}

reload_settings() {
    sync --file-system /etc
    booted || return 0
    systemctl daemon-reload
    systemctl restart systemd-sysctl systemd-journald || say "The settings apply from the next boot."
}

add_system_settings() {
    SETTINGS_CHANGED=false
    [[ -e $PANIC_CONF ]] || cat /proc/sys/kernel/panic >$PREFIX/original-panic
    [[ -d /var/log/journal ]] || touch $PREFIX/journal-was-volatile
    # At 15 s, a board that is busy with a slow card can reboot for ever.
    add_setting $WATCHDOG_CONF "the hardware watchdog reboots a system that hangs for a minute" \
        '[Manager]' RuntimeWatchdogSec=60
    add_setting $PANIC_CONF "a kernel panic reboots after 10 s" 'kernel.panic = 10'
    add_setting $JOURNAL_CONF "the newest 32 MB of the journal are kept across power cuts" \
        '[Journal]' Storage=persistent SystemMaxUse=32M SyncIntervalSec=1min
    $SETTINGS_CHANGED || return 0
    reload_settings
    booted || return 0
    journalctl --flush || true
    [[ -e /dev/watchdog ]] || say "This machine has no /dev/watchdog, so a hang will NOT reboot it."
}

remove_system_settings() {
    local file
    [[ -e $WATCHDOG_CONF || -e $PANIC_CONF || -e $JOURNAL_CONF ]] || return 0
    for file in $WATCHDOG_CONF $PANIC_CONF $JOURNAL_CONF; do
        rm -f "$file"
        say "Removed $file"
    done
    if booted && [[ -s $PREFIX/original-panic && -w /proc/sys/kernel/panic ]]; then
        cat $PREFIX/original-panic >/proc/sys/kernel/panic
    fi
    # By default, journald keeps its files on disk whenever this folder exists.
    [[ ! -e $PREFIX/journal-was-volatile ]] || rm -rf /var/log/journal
    reload_settings
}

# --- Actions

# Switch to a built release. If its services do not start, return to the previous one.
switch_to() {
    local release=$1 previous=$2 format store running
    format=$(release_format "$release")
    for store in "${STORES[@]}"; do
        (($(store_format "$store") <= format)) ||
            fail "$store is too new for this release. Use --rollback, or install a newer one."
    done
    back_up "$release" "$previous"
    rm -f "$release/previous"
    [[ -z $previous ]] || ln -s "$previous" "$release/previous"
    mapfile -t running < <(services_that is_running)
    activate "$release"
    if ! restart "${running[@]}"; then
        [[ -d $previous ]] || fail "it did not start; \`journalctl -u ${running[0]}\` says why."
        roll_back "${running[@]}"
        fail "the new release did not start, so the previous one is running again." \
            "\`journalctl -u ${running[0]}\` says why."
    fi
    keep_only $PREFIX/releases "$release" "$previous"
}

install_or_upgrade() {
    local option=${1:-} office=false extras=report service=windmast settings=$CONFIG
    local configured=true release previous
    [[ $SELF != "$PREFIX"/* ]] || fail "to install, run deploy/install.sh in a bundle or a copy" \
        "of the repository, outside $PREFIX."
    if [[ $option == --office || -e $ETC/collect.env ]]; then
        [[ $option != --logger-only ]] || fail "--logger-only is for a mast, not for an office."
        office=true extras=report,postgres,alerts service=windmast-collect settings=$ETC/collect.env
    elif [[ $option == --logger-only || ($option != --full && -e $CURRENT/logger-only) ]]; then
        ! is_wanted windmast-web ||
            fail "the dashboard needs the report's libraries. Use --full, or first run:" \
                "sudo systemctl disable --now windmast-web"
        extras=
    fi
    if is_bundle; then check_bundle; else install_packages "$extras"; fi
    make_user_and_folders
    chown windmast: "$SCRATCH"
    release=$PREFIX/releases/$(release_name "$extras")
    previous=$(readlink $CURRENT || true)
    [[ -d $release/systemd ]] || build "$release" "$extras"

    if [[ ! -e $settings ]]; then
        configured=false
        if $office; then write_office_config; else write_mast_config "$release"; fi
    fi
    check_settings "$release"
    find_stores
    install -m 755 "$SELF" $PREFIX/install.sh
    if [[ $release == "$previous" ]]; then activate "$release"; else switch_to "$release" "$previous"; fi
    systemctl --quiet enable $service
    merge_rolled_back_stores
    $office || add_system_settings

    say "Installed $($CURRENT/bin/windmast --version)"
    if ! $configured; then
        $office || say "Find the sensor: sudo -u windmast windmast probe"
        say "Edit $settings, then: sudo systemctl start $service"
    elif booted && ! systemctl --quiet is-active $service; then
        say "It is NOT running. Start it: sudo systemctl start $service"
    fi
}

roll_back_on_request() {
    local wanted
    [[ -d $CURRENT/previous/systemd ]] || fail "there is no previous release to return to."
    chown windmast: "$SCRATCH"
    check_settings $CURRENT/previous
    find_stores
    mapfile -t wanted < <(services_that is_wanted)
    roll_back "${wanted[@]}"
    say "Rolled back to $($CURRENT/bin/windmast --version)"
}

uninstall() {
    remove_units_not_in /nonexistent
    ! booted || systemctl daemon-reload
    remove_system_settings
    rm -rf $PREFIX /usr/local/bin/windmast /run/windmast /var/cache/{,private/}windmast-web
    say "Uninstalled. $DATA, $BACKUPS, $ETC and the user who owns them are kept."
}

case $* in
    '' | --logger-only | --full | --office) action=install_or_upgrade ;;
    --rollback) action=roll_back_on_request ;;
    --uninstall) action=uninstall ;;
    -h | --help) usage; exit ;;
    *) usage >&2; exit 2 ;;
esac
((EUID == 0)) || fail "this needs root; run it with sudo."
exec 9>/run/windmast-install.lock
flock --nonblock 9 || fail "another install is under way; let it finish."
# In memory, so that a rollback works on a full card.
SCRATCH=$(mktemp -d /run/windmast-install.XXXXXX)
trap 'rm -rf "$SCRATCH"' EXIT
trap '' HUP PIPE
cd /
$action "$@"
