# shellcheck shell=bash
# Part of install.sh: backing up the stores, restoring them in a rollback, and merging them again.

# Print the path of a store of invented wind that this release has made.
sample_store() {
    local store=$SCRATCH/${1##*/}.db hour
    if [[ ! -e $store ]]; then
        echo "time,speed (m/s),direction" >"$SCRATCH/sample.csv"
        for hour in {0..239}; do
            printf '2020-01-%02dT%02d:00Z,%d.5,%d\n' \
                $((hour / 24 + 1)) $((hour % 24)) $((hour * 7 % 11 + 1)) $((hour * 37 % 360))
        done >>"$SCRATCH/sample.csv"
        quietly "$1/bin/windmast" import "$SCRATCH/sample.csv" --height 10 --store "$store" ||
            return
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
    local store=$1 backup=$2 format=$3 name=${1##*/} folder=${1%/*}/rolled-back number=1 aside file
    while [[ -e $folder/$number/$name || -e $folder/$number/$name.merged ]]; do
        number=$((number + 1))
    done
    aside=$folder/$number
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
