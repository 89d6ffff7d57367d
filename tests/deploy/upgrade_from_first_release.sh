#!/bin/bash
# Install from a bundle; then upgrade the first release, and roll back to it across a change of
# store format. try_install.sh runs this in its container.
# shellcheck source=tests/deploy/guest.sh
. "$(dirname "$0")/guest.sh"

FLEET_STORE=/var/lib/windmast/fleet/other.db
from_bundle() { unshare --net /bundle/deploy/install.sh "$@"; }
format() { query "$1" 'PRAGMA user_version'; }
periods() { query "$1" 'SELECT sensor, start, mean_ms FROM records' | sort; }
holds_all_of() { [[ -z $(comm -13 <(periods $STORE) <(sort -u "$1")) ]]; }
erase() { /src/deploy/install.sh --uninstall && rm -rf /{etc,var/lib,var/backups}/windmast; }
runs_first_release() {
    [[ $(readlink /opt/windmast/current) == "$first" && $(format $STORE) == 1 ]] && logging
}
configure() {
    cat >$CONFIG <<END
site.id = "kano-1"
logging = { record_s = 1, commit_s = 1 }
store.path = "$STORE"
sensor = [{ name = "cups", height_m = 10, driver = "simulated" }]
END
    systemctl start windmast
    logging
}

if [[ -d /bundle/wheels ]]; then
    step "A damaged bundle is refused"
    cp /bundle/systemd/windmast.service /tmp
    echo >>/bundle/systemd/windmast.service
    refused 'do not match SHA256SUMS' from_bundle
    [[ ! -e /opt/windmast ]]
    cp /tmp/windmast.service /bundle/systemd

    step "Install from the bundle, with no network and no python3-venv"
    refused 'No module named' python3 -c 'import ensurepip'
    from_bundle --logger-only
    configure
    du -sh /opt/windmast/current/
    from_bundle --full
    du -sh /opt/windmast/current/
    from_bundle --office
    erase
fi

step "Install the first release with its own installer"
/first/deploy/install.sh
first=$(readlink /opt/windmast/current)
configure
install -d -o windmast -g windmast "${FLEET_STORE%/*}"
runuser -u windmast -- windmast backup -o $FLEET_STORE

step "An upgrade that migrates the store and then fails is rolled back"
periods $STORE >/tmp/logged
break_the_logger /src
refused 'previous one is running again' /src/deploy/install.sh
mend_the_logger /src
runs_first_release
holds_all_of /tmp/logged
(($(format /var/lib/windmast/rolled-back/1/windmast.db) > 1))
periods /var/lib/windmast/rolled-back/1/windmast.db >>/tmp/logged

step "Upgrade, which merges what was set aside"
/src/deploy/install.sh
(($(format $STORE) > 1))
holds_all_of /tmp/logged
logging
runuser -u windmast -- windmast check $FLEET_STORE
(($(format $FLEET_STORE) > 1))

step "A key that the first release would refuse stops a rollback"
cp $CONFIG /tmp/config
echo 'checks.low_supply_v = 11' >>$CONFIG
refused low_supply_v /opt/windmast/deploy/install.sh --rollback
cp /tmp/config $CONFIG
logging

step "Roll back on request"
systemctl stop windmast
periods $STORE >>/tmp/logged
/opt/windmast/deploy/install.sh --rollback
runs_first_release
[[ $(format $FLEET_STORE) == 1 && ! -e /etc/systemd/system/windmast-reference.timer ]]
if holds_all_of /tmp/logged; then false; fi

step "Upgrade again: every record ever logged is in the store, once"
periods $STORE >>/tmp/logged
/src/deploy/install.sh
holds_all_of /tmp/logged
[[ -z $(periods $STORE | uniq -d) ]]
runuser -u windmast -- windmast check
logging
erase
