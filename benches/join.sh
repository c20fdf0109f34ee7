#!/usr/bin/env bash
# Races `dictdb join` against another build of it, such as the last release, on generated files.
# Each loads a database of its own. Fails if their outputs differ.
#
# Usage: benches/join.sh OTHER_DICTDB [STORED_ROWS [QUERY_ROWS]]    (default 20000000 and 1000000)
# DICTDB names a built program. Files go under TMPDIR, which needs 150 bytes for each stored row.
# If KEEP names a directory, they go there instead, and serve later runs of the same size.
set -euo pipefail
export LC_ALL=C

other=${1:?name another build of dictdb} stored=${2:-20000000} queries=${3:-1000000}
rounds=${ROUNDS:-3}
if [[ -z ${DICTDB:-} ]]; then
    root=$(cd "$(dirname "$0")/.." && pwd)
    cargo build --quiet --release --manifest-path "$root/Cargo.toml"
    DICTDB=${CARGO_TARGET_DIR:-$root/target}/release/dictdb
fi
work=${KEEP:-$(mktemp -d)}
[[ -n ${KEEP:-} ]] || trap 'rm -rf "$work"' EXIT

# generate SEED ROWS HEADER: unsorted masses with six decimals, so that some repeat.
generate() {
    awk -v seed="$1" -v rows="$2" -v header="$3" 'BEGIN {
        srand(seed)
        print header
        for (row = 0; row < rows; row++) printf "%d,%.6f,%.2f\n", row, 50 + rand() * 1950, rand() * 1e4
    }'
}

# best_time NAME PROGRAM FLAG...: the shortest time of the rounds, in microseconds.
best_time() {
    local name=$1 program=$2 best='' start elapsed
    shift 2
    for ((round = 0; round < rounds; round++)); do
        rm -f "$work/$name.out"
        start=${EPOCHREALTIME/./}
        "$program" join "$work/$name.dictdb" "$work/peaks.csv" --on mz "$@" >"$work/$name.out" 2>/dev/null
        elapsed=$((${EPOCHREALTIME/./} - start))
        best=$((round == 0 || elapsed < best ? elapsed : best))
    done
    echo "$best"
}

race() {
    local ours theirs
    ours=$(best_time ours "$DICTDB" "$@")
    theirs=$(best_time other "$other" "$@")
    if [[ ! -s $work/ours.out ]] || ! cmp "$work/ours.out" "$work/other.out"; then
        echo "the two builds disagree about: join $*" >&2
        exit 1
    fi
    awk -v flags="$*" -v ours="$ours" -v theirs="$theirs" -v rows="$queries" 'BEGIN {
        printf "%-34s %5.2f us a row, the other %5.2f: %4.1f times as fast\n",
            flags, ours / rows, theirs / rows, theirs / ours
    }'
}

generate 2 "$queries" peak,mz,height >"$work/peaks.csv"
[[ -f $work/ours.dictdb ]] || generate 1 "$stored" id,mass,score | "$DICTDB" load "$work/ours.dictdb" --near mass
[[ -f $work/other.dictdb ]] || generate 1 "$stored" id,mass,score | "$other" load "$work/other.dictdb" --near mass
race --nearest 1
race --nearest 1 --direction backward
race --within 0.1ppm
