# shellcheck shell=bash disable=SC2034
# Helpers for the scripts that install and delete windmast inside a test container or machine.
set -Eeuo pipefail
[[ -e /etc/windmast-test-guest ]] || { echo "Run this only in a test guest." >&2; exit 1; }
report() { echo "Failed at $1"; journalctl --no-pager -n 30 -u "windmast*"; }
trap '((BASH_SUBSHELL)) || report "${BASH_SOURCE[0]}:$LINENO" >&2' ERR

CONFIG=/etc/windmast/windmast.toml
STORE=/var/lib/windmast/windmast.db

step() { printf '\n--- %s\n' "$*"; }
property() { systemctl show --value -p "$1" "${2:-windmast}"; }
person() { runuser -u nobody -- "$@"; }

# refused PATTERN COMMAND...: the command must fail, with output that matches.
refused() {
    local status=0
    "${@:2}" >/tmp/output 2>&1 || status=$?
    cat /tmp/output
    ((status)) && grep -q "$1" /tmp/output
}

eventually() {
    for _ in {1..120}; do "$@" >/dev/null 2>&1 && return; sleep 1; done
    "$@"
}

query() {
    runuser -u windmast -- python3 -c 'import sqlite3, sys
for row in sqlite3.connect(sys.argv[1]).execute(sys.argv[2]): print(*row)' "$@"
}
records() { query "$1" 'SELECT count(*) FROM records'; }
records_exceed() { (($(records $STORE) > $1)); }
logging() { eventually records_exceed "$(records $STORE)"; }

# Make the logger in a source tree fail only after it has opened, and so migrated, its store.
break_the_logger() {
    cp "$1/edge/service/systemd.py" /tmp/systemd.py
    echo 'Notifier.send = lambda *_: os._exit(1)' >>"$1/edge/service/systemd.py"
}
mend_the_logger() { cp /tmp/systemd.py "$1/edge/service/systemd.py"; }
