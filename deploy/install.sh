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
DATA=/var/lib/windmast
BACKUPS=/var/backups/windmast
UNIT_FOLDER=/etc/systemd/system
SERVICES=(windmast windmast-web windmast-collect)
PYTHON=/usr/bin/python3

# shellcheck source-path=SCRIPTDIR/..
{
    . "$SOURCE"/deploy/installer/build.sh
    . "$SOURCE"/deploy/installer/stores.sh
    . "$SOURCE"/deploy/installer/system.sh
}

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

# Run a command as the service, and show its output only if it fails.
quietly() { as_service "$@" >"$SCRATCH/output" 2>&1 || { cat "$SCRATCH/output" >&2; false; }; }

# --- Configuration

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
    for service in "${SERVICES[@]}"; do ! "$1" "$service" || echo -n "$service "; done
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
    read -ra running <<<"$(services_that is_running)"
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
    # A rollback must not depend on the source folder, which may be long gone.
    install -D -t $PREFIX/deploy "$SELF"
    install -D -m 644 -t $PREFIX/deploy/installer "$SOURCE"/deploy/installer/*.sh
    if [[ $release == "$previous" ]]; then
        activate "$release"
    else
        switch_to "$release" "$previous"
    fi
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
    read -ra wanted <<<"$(services_that is_wanted)"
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
