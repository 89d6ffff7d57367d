# shellcheck shell=bash
# Part of install.sh: the watchdog, panic and journal settings of an unattended mast.

# Numbered so as to override the drop-ins of Raspberry Pi OS.
WATCHDOG_CONF=/etc/systemd/system.conf.d/90-windmast.conf
PANIC_CONF=/etc/sysctl.d/90-windmast.conf
JOURNAL_CONF=/etc/systemd/journald.conf.d/90-windmast.conf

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
    systemctl restart systemd-sysctl systemd-journald || say "They apply from the next boot."
}

add_system_settings() {
    SETTINGS_CHANGED=false
    [[ -e $PANIC_CONF ]] || ! booted || cat /proc/sys/kernel/panic >$PREFIX/original-panic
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
    reload_settings
    # By default, journald keeps its files on disk whenever this folder exists.
    if [[ -e $PREFIX/journal-was-volatile ]]; then
        ! booted || journalctl --relinquish-var
        rm -rf /var/log/journal
    fi
}
