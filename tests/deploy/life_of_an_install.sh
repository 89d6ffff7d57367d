#!/bin/bash
# Install from source, and use all three services. try_install.sh runs this in its container.
# shellcheck source=tests/deploy/guest.sh
. "$(dirname "$0")/guest.sh"

install() { /src/deploy/install.sh "$@"; }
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
[[ $(systemctl is-enabled windmast-{collect,web,reference.timer} | sort -u) == disabled ]]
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
systemctl enable windmast-reference.timer
for version in 98 99; do
    sed -i "s/^__version__ = .*/__version__ = \"$version.0\"/" /src/edge/__init__.py
    held=$(records $STORE)
    unshare --net /src/deploy/install.sh
done
(($(records "/var/backups/windmast/$(basename "$(readlink /opt/windmast/current)")/windmast.db") >= held))
[[ $(release_count) == 2 ]]
systemctl is-enabled windmast-reference.timer
logging
person windmast backup -o /tmp/copy.db
person windmast status | grep 'Version  99.0'

step "A release that cannot start is rolled back"
break_the_logger /src
refused 'previous one is running again' install
logging
mend_the_logger /src

step "Roll back on request. The format is the same, so the store stays in use"
held=$(records $STORE)
/opt/windmast/deploy/install.sh --rollback
windmast --version | grep 98.0
[[ ! -e /var/lib/windmast/rolled-back ]]
(($(records $STORE) >= held))
logging
refused 'no previous release' install --rollback

step "Leave out the report's libraries, and put them back"
refused 'the dashboard needs' install --logger-only
systemctl stop windmast-web
install --logger-only
install
refused 'needs.*matplotlib' windmast report $STORE -o /tmp/report.html
logging
install --full
windmast report $STORE -o /tmp/report.html

step "A wheel in /etc/windmast/drivers is installed with the release"
mkdir -p /etc/windmast/drivers /tmp/wheel/vane-1.dist-info && cd /tmp/wheel
touch vane.py vane-1.dist-info/RECORD
printf 'Metadata-Version: 2.1\nName: vane\nVersion: 1\nRequires-Dist: windmast\n' >vane-1.dist-info/METADATA
printf 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\n' >vane-1.dist-info/WHEEL
python3 -m zipfile --create /etc/windmast/drivers/vane-1-py3-none-any.whl vane* && cd /
install
/opt/windmast/current/bin/python -c 'import vane'

step "A bad configuration, or a store that the service could not write, stops the install"
echo 'colour = "red"' >>$CONFIG
refused 'unknown key "colour"' install
grep -v store.path /tmp/config >$CONFIG
refused 'cannot write to /etc/windmast' install
cp /tmp/config $CONFIG

step "Uninstall keeps the data, and a new install carries on"
held=$(records $STORE)
install --uninstall
install --uninstall
[[ ! -e /opt/windmast && ! -L /usr/local/bin/windmast ]]
[[ -z $(find /etc/systemd /etc/sysctl.d -name '*windmast*') ]]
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
echo "json://127.0.0.1:$port" >/etc/windmast/secrets/notify
echo "COLLECT_OPTIONS=--broker mqtts://localhost:$port --ca-file /etc/windmast/ca.crt" \
    "--username office --password-file /etc/windmast/secrets/password" \
    "--notify-file /etc/windmast/secrets/notify --to /var/lib/windmast/fleet" >/etc/windmast/collect.env
systemctl start windmast-collect
eventually test -s /var/lib/windmast/fleet/kano-1.db
STORE=/var/lib/windmast/fleet/kano-1.db eventually records_exceed "$held"
person windmast status
person windmast fleet /var/lib/windmast/fleet

step "Commands work as the service's user, from a home folder that it may not enter"
(cd /root && runuser -u windmast -- windmast probe --list && runuser -u windmast -- windmast check)
