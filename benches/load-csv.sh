#!/usr/bin/env bash
# Races `dictdb load` against sqlite3's .import and CREATE INDEX on a generated CSV file, and
# samples the anonymous memory of each. Fails if they disagree about a query.
#
# Usage: benches/load-csv.sh [MEGABYTES]    (default 1000; needs Linux, sqlite3 and awk)
# DICTDB names a built program, and OTHER another build to measure beside it.
# Files go under TMPDIR, which needs five times the size.
set -euo pipefail
export LC_ALL=C

megabytes=${1:-1000}
if [[ -z ${DICTDB:-} ]]; then
    root=$(cd "$(dirname "$0")/.." && pwd)
    cargo build --quiet --release --manifest-path "$root/Cargo.toml"
    DICTDB=${CARGO_TARGET_DIR:-$root/target}/release/dictdb
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
csv=$work/readings.csv

# Rows of about 100 bytes with unsorted keys: a unique id, and a mass with six decimals.
generate() {
    awk -v bytes="$((megabytes * 1000000))" 'BEGIN {
        srand(1)
        print "id,mass,time,station,intensity,charge,note"
        for (row = 0; written < bytes; row++) {
            line = sprintf("%06x%07x,%.6f,2024-%02d-%02dT%02d:%02d:%02dZ,ST%04d,%.2f,%d," \
                "\"batch %d, position %d of the tray\"",
                rand() * 16777215, row, 50 + rand() * 1950, 1 + row % 12, 1 + row % 28, row % 24,
                row % 60, row % 59, rand() * 9999, rand() * 1e6, 1 + row % 4, row / 96, row % 96)
            print line
            written += length(line) + 1
        }
    }' >"$csv"
}

# measure LABEL INPUT COMMAND...: prints the elapsed time, and the processor time and the peak of
# RssAnon as sampled every 50 ms.
measure() {
    local label=$1 input=$2 peak=0 start pid status stat ticks=0
    shift 2
    sync
    start=$EPOCHREALTIME
    "$@" < <(cat "$input") 2>"$work/stderr" &
    pid=$!
    while status=$(cat "/proc/$pid/stat" "/proc/$pid/status" 2>/dev/null); do
        read -ra stat <<<"$status"
        ticks=$((stat[13] + stat[14]))
        if [[ $status =~ RssAnon:[[:space:]]*([0-9]+) ]] && ((BASH_REMATCH[1] > peak)); then
            peak=${BASH_REMATCH[1]}
        fi
        sleep 0.05
    done
    wait "$pid" || { cat "$work/stderr" >&2 && exit 1; }
    awk -v label="$label" -v start="$start" -v end="$EPOCHREALTIME" -v peak="$peak" \
        -v ticks="$ticks" -v hertz="$(getconf CLK_TCK)" 'BEGIN {
            printf "%-26s %6.1f s elapsed %6.1f s CPU %5.0f MB\n",
                label, end - start, ticks / hertz, peak * 1024 / 1e6
        }'
}

# race FLAG COLUMN SQL DICTDB_QUERY...: SQL and the query must print the same.
race() {
    local flag=$1 column=$2 sql=$3 command=$4 expected source
    shift 4
    # sqlite3 gets no journal and a cache about as large as the memory that dictdb is allowed.
    measure "sqlite3, index on $column" /dev/null sqlite3 -bail -cmd ".output /dev/null" "$work/sqlite" \
        "PRAGMA journal_mode = OFF" "PRAGMA cache_size = -200000" \
        "CREATE TABLE r (id, mass REAL, time, station, intensity, charge, note)" \
        ".import --csv --skip 1 '$csv' r" "CREATE INDEX by_key ON r ($column)"
    expected=$(sqlite3 -csv "$work/sqlite" "$sql")
    rm "$work/sqlite"
    for source in file pipe; do
        if [[ $source == file ]]; then
            measure "dictdb $flag $column, file" /dev/null "$DICTDB" load "$work/db" "$csv" "$flag" "$column"
        else
            measure "dictdb $flag $column, pipe" "$csv" "$DICTDB" load "$work/db" "$flag" "$column"
        fi
        if [[ $("$DICTDB" "$command" "$work/db" "$@") != "$expected" ]]; then
            echo "dictdb and sqlite3 disagree about: $sql" >&2
            exit 1
        fi
        rm "$work/db"
    done
    if [[ -n ${OTHER:-} ]]; then
        measure "other $flag $column, file" /dev/null "$OTHER" load "$work/db" "$csv" "$flag" "$column"
        rm "$work/db"
    fi
}

generate
echo "$(($(wc -l <"$csv") - 1)) rows, $(wc -c <"$csv") bytes; sqlite3 $(sqlite3 --version | cut -d' ' -f1)"
last_id=$(tail -n 1 "$csv" | cut -d, -f1)
race --near mass "SELECT count(*) FROM r WHERE mass BETWEEN 499 AND 501" near 500 --within 1 --count
race --key id "SELECT id, printf('%.6f', mass), time, station, intensity, charge, note FROM r WHERE id = '$last_id'" \
    get "$last_id" --omit-header
