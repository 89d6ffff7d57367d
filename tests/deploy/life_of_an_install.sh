#!/bin/bash
# What try_install.sh runs inside its container. It installs and deletes: run it nowhere else.
set -euo pipefail
[[ $(systemd-detect-virt --container) == systemd-nspawn ]]
trap '(($? == 0)) || journalctl --no-pager -n 30 -u "windmast*"' EXIT

CONFIG=/etc/windmast/windmast.toml
STORE=/var/lib/windmast/windmast.db

step() { printf '\n--- %s\n' "$*"; }
install() { /src/deploy/install.sh "$@"; }
refused() { if install >/tmp/output 2>&1; then false; else grep "$1" /tmp/output; fi; }
property() { systemctl show --value -p "$1" "${2:-windmast}"; }
person() { runuser -u nobody -- "$@"; }
eventually() {
    for _ in {1..120}; do "$@" >/dev/null 2>&1 && return; sleep 0.5; done
    "$@"
}
records() {
    runuser -u windmast -- python3 -c 'import sqlite3, sys
print(*sqlite3.connect(sys.argv[1]).execute("SELECT count(*) FROM records").fetchone())' "$1"
}
records_exceed() { (($(records $STORE) > $1)); }
logging() { eventually records_exceed "$(records $STORE)"; }
restarted_by_itself() { (($(property NRestarts) > 0)) && systemctl is-active windmast; }
page_has() {
    local url
    url=$(journalctl -u windmast-web | grep -oP 'Dashboard: \K\S+') || return
    python3 -c 'import sys, urllib.request
sys.stdout.buffer.write(urllib.request.urlopen(sys.argv[1]).read())' "${url%/}$1" >/tmp/page &&
        grep -Eq "$2" /tmp/page
}
release_count() { find /opt/windmast/releases -mindepth 1 -maxdepth 1 | wc -l; }

step "Install"
install
systemctl is-enabled windmast
[[ $(systemctl is-enabled windmast-collect windmast-web || true) == $'disabled\ndisabled' ]]
grep -x "path = \"$STORE\".*" $CONFIG

step "Log from a serial port that only the dialout group may open"
cat >/tmp/sensor.py <<'END'
import os, random, shutil, time, tty
near, far = os.openpty()
tty.setraw(far)
os.set_blocking(near, False)
shutil.chown(os.ttyname(far), "root", "dialout")
os.fchmod(far, 0o660)
os.symlink(os.ttyname(far), "/dev/anemometer")
for _ in range(6000):
    try:
        os.write(near, b"$WIMWV,230,R,7.%d,M,A\r\n" % random.randrange(10))
    except BlockingIOError:
        pass
    time.sleep(0.2)
END
systemd-run --quiet --unit=sensor python3 /tmp/sensor.py
cat >$CONFIG <<END
site = { id = "kano-1", elevation_m = 472 }
logging = { record_s = 1, commit_s = 1 }
store.path = "$STORE"
sensor = [{ name = "cups", height_m = 10, driver = "nmea", port = "/dev/anemometer", checksum = false }]
END
cp $CONFIG /tmp/config
systemctl start windmast
eventually records_exceed 12
person windmast status | tee /tmp/status
grep -q 'cups at 10 m: ok' /tmp/status
grep -Eq '^Clock .*synchronised$' /tmp/status
systemd-analyze verify --recursive-errors=no windmast{,-web,-collect}.service
systemd-analyze security windmast{,-web,-collect}.service | grep Overall

step "The dashboard reads, with the logger running and stopped, but cannot write"
echo "WEB_OPTIONS=--config $CONFIG --port 0" >/etc/windmast/web.env
systemctl start windmast-web
eventually page_has /live.json '"speed": ?"7'
page_has /report.html '<svg'
web=$(property MainPID windmast-web)
if nsenter --mount --target "$web" touch $STORE; then false; fi
systemctl stop windmast
page_has /records.csv cups
systemctl start windmast

step "A second run changes nothing"
pid=$(property MainPID)
install
[[ $(property MainPID) == "$pid" && -z $(ls /var/backups/windmast) ]]

step "The watchdog restarts a frozen service, and leaves a working one alone"
mkdir /etc/systemd/system/windmast.service.d
printf '[Service]\nWatchdogSec=4\nRestartSec=1\n' >/etc/systemd/system/windmast.service.d/quick.conf
systemctl daemon-reload
systemctl restart windmast
sleep 10
[[ $(property NRestarts) == 0 ]]
kill -STOP "$(property MainPID)"
eventually restarted_by_itself
journalctl -u windmast | grep 'Watchdog timeout'
logging
rm -r /etc/systemd/system/windmast.service.d
systemctl daemon-reload

step "Upgrade twice with no network"
for version in 98 99; do
    sed -i "s/^__version__ = .*/__version__ = \"$version.0\"/" /src/edge/__init__.py
    held=$(records $STORE)
    unshare --net /src/deploy/install.sh
done
(($(records "/var/backups/windmast/$(basename "$(readlink /opt/windmast/current)")/windmast.db") >= held))
[[ $(release_count) == 2 ]]
logging
person windmast backup -o /tmp/copy.db
person windmast status | grep 'Version  99.0'

step "A release that cannot start is rolled back"
cp /src/edge/cli/commands/run.py /tmp/run.py
echo 'command.callback = lambda **_: 1 / 0' >>/src/edge/cli/commands/run.py
refused 'previous one is running again'
logging
cp /tmp/run.py /src/edge/cli/commands/run.py

step "A bad configuration, or a store that the service could not write, stops the install"
echo 'colour = "red"' >>$CONFIG
refused 'unknown key "colour"'
grep -v store.path /tmp/config >$CONFIG
refused 'cannot write to /etc/windmast'
cp /tmp/config $CONFIG

step "Uninstall keeps the data, and a new install carries on"
held=$(records $STORE)
install --uninstall
install --uninstall
[[ ! -e /opt/windmast && ! -L /usr/local/bin/windmast ]]
[[ -z $(find /etc/systemd/system -name 'windmast*') ]]
(($(records $STORE) >= held))
install
cmp /tmp/config $CONFIG
systemctl start windmast
logging

step "Set up the example broker as its README says, but on loopback"
port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
mkdir -p /etc/mosquitto/conf.d
cp -r /src/deploy/mosquitto /root && cd /root/mosquitto
sed -i -e "s/^listener 8883/listener $port 127.0.0.1/" -e '/^listener 8884/,$d' windmast.conf
echo "listener $port 127.0.0.1" >/etc/mosquitto/conf.d/windmast.conf
# shellcheck disable=SC2016
sed -n '/^```sh/,/^```$/{/```/!p}' README.md | sed -E 's/^sudo //; s/broker.example.org/localhost/
    s/^apt install/apt-get -qq install/; s/^mosquitto_passwd ([^#]*).*/mosquitto_passwd -b \1 sesame/' |
    DEBIAN_FRONTEND=noninteractive bash -e >/tmp/output 2>&1 || { cat /tmp/output; false; }
cp ca.crt /etc/windmast
echo sesame >/etc/windmast/secrets/password
if person cat /etc/windmast/secrets/password; then false; fi

step "The office collects what the mast has logged"
cat >>$CONFIG <<END
[mqtt]
url = "mqtts://localhost:$port"
ca_file = "ca.crt"
username = "kano-1"
password_file = "secrets/password"
END
install --office
echo "COLLECT_OPTIONS=--broker mqtts://localhost:$port --ca-file /etc/windmast/ca.crt" \
    "--username office --password-file /etc/windmast/secrets/password" \
    "--to /var/lib/windmast/fleet" >/etc/windmast/collect.env
systemctl start windmast-collect
eventually test -s /var/lib/windmast/fleet/kano-1.db
STORE=/var/lib/windmast/fleet/kano-1.db eventually records_exceed "$held"
person windmast status
person windmast fleet /var/lib/windmast/fleet

step "Commands work as the service's user, from a home folder that it may not enter"
(cd /root && runuser -u windmast -- windmast probe --list && runuser -u windmast -- windmast check)

step "All passed on $(grep -oP 'VERSION_CODENAME=\K.*' /etc/os-release)"
