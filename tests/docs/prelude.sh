# Comes before the examples of a page. A failure ends the script, and so what it has started.
set -euo pipefail
trap 'for job in $(jobs -p); do kill "$job"; done; wait' EXIT

# Whatever a URL says, the connection goes to the page's service.
curl() {
    command curl --disable --fail-with-body --silent --show-error --write-out '\n' \
        --noproxy '*' --proto =http --connect-to "::$SERVICE" "$@"
}

uagraph() {
    case $1 in
    serve) until_ready 'is at' "$@" --host 127.0.0.1 --port "${SERVICE#*:}" ;;
    demo) until_ready 'stops the demo' "$@" --port 0 ;;
    publish) until_ready 'published at' "$@" --host 127.0.0.1 --port 0 ;;
    simulate) until_ready 'device at' "$@" --port 0 ;;
    worker) until_ready 'is ready' "$@" ;;
    *) "$PROGRAM" "$@" ;;
    esac
}

# Leaves a command running, as in another terminal, once it has printed the words in $1.
until_ready() {
    local log
    log=$(mktemp log.XXXX)
    "$PROGRAM" "${@:2}" >"$log" 2>&1 &
    until grep -q "$1" "$log"; do
        kill -0 $! || { cat "$log" >&2; exit 1; }
        sleep 0.1
    done
}
