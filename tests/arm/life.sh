#!/bin/bash
# What the emulated board runs at each boot. A `HOST` line asks machine.py to act.
# shellcheck source=tests/deploy/guest.sh
. "$(dirname "$0")/../deploy/guest.sh"

PORT=/dev/serial/by-id/usb-QEMU_QEMU_USB_SERIAL_CUPS-if00-port0
install() { /payload/bundle/deploy/install.sh "$@"; }
measured() { query $STORE 'SELECT count(*) FROM records WHERE mean_ms BETWEEN 7 AND 8'; }
measured_exceed() { (($(measured) > $1)); }
measuring() { eventually measured_exceed "$(measured)"; }
watchdog_is() { [[ $(cat /sys/class/watchdog/watchdog0/state) == "$1" ]]; }

# Note what the next boot is to do, and how many records it must find.
before_restart() {
    records $STORE >/root/records
    echo "$1" >/root/stage
    sync /root/records /root/stage /root
}
nothing_was_lost() {
    (($(records $STORE) >= $(cat /root/records)))
    eventually systemctl is-active windmast
    measuring
}

first_boot() {
    step "Install the logger alone, from the bundle, on $(uname -m)"
    [[ $(ls /sys/class/net) == lo ]]
    eventually watchdog_is inactive
    install --logger-only
    du -sh /opt/windmast/current/
    watchdog_is active
    [[ $(cat /sys/class/watchdog/watchdog0/timeout) == 60 ]]

    step "Log from a Modbus anemometer on the USB adapter"
    cat >$CONFIG <<END
site.id = "kano-1"
logging = { record_s = 5, commit_s = 5 }
store.path = "$STORE"
[[sensor]]
name = "cups"
height_m = 10
driver = "modbus"
profile = "renke-rs-fsjt"
port = "$PORT"
END
    systemctl start windmast
    measuring

    step "Unplug the adapter, and plug it in again"
    echo HOST unplug
    eventually test ! -e $PORT
    sleep 15
    echo HOST replug
    eventually test -e $PORT
    measuring
    [[ $(property NRestarts) == 0 ]]

    step "Cut the power"
    sleep 60 # The journal is synced once a minute, and the next boot looks for the first start in it.
    before_restart after_power_cut
    echo HOST cut-power
    sleep infinity
}

after_power_cut() {
    nothing_was_lost
    watchdog_is active
    journalctl --boot -1 -u windmast | grep 'logging cups'

    step "Upgrade to the full install, while logging"
    local first
    first=$(readlink /opt/windmast/current)
    install --full
    [[ $(readlink /opt/windmast/current) != "$first" ]]
    du -sh /opt/windmast/current/
    measuring

    step "Roll back"
    /opt/windmast/deploy/install.sh --rollback
    [[ $(readlink /opt/windmast/current) == "$first" ]]
    measuring

    step "A kernel panic reboots"
    before_restart after_panic
    echo c >/proc/sysrq-trigger
}

after_panic() {
    nothing_was_lost
    runuser -u windmast -- windmast check

    step "Uninstall undoes the system settings"
    /opt/windmast/deploy/install.sh --uninstall
    watchdog_is inactive
    [[ $(cat /proc/sys/kernel/panic) == 0 && ! -e /var/log/journal && -s $STORE ]]
}

"$(cat /root/stage 2>/dev/null || echo first_boot)"
