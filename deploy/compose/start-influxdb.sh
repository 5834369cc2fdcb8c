#!/bin/sh
# The entry point of InfluxDB's container: start-influxdb.sh STATEMENTS
#
# Until InfluxDB has an administrator, anyone who reaches it may become one. So the accounts are
# made while it listens on loopback alone. The image's own script would do that too, but only at
# the first start, and with the passwords on command lines.
set -eu
statements=$1
address=127.0.0.1:${SETUP_PORT:-8087}

INFLUXDB_HTTP_BIND_ADDRESS=$address INFLUXDB_HTTP_AUTH_ENABLED=false influxd &
server=$!
trap 'kill "$server" 2>/dev/null' EXIT
trap 'exit 1' INT TERM
until curl --silent --fail --noproxy '*' "http://$address/ping"; do
    kill -0 "$server"
    sleep 0.2
done

while IFS= read -r statement; do
    answer=$(printf %s "$statement" |
        curl --silent --show-error --noproxy '*' --data-urlencode q@- "http://$address/query")
    case $answer in
    *'user already exists'*) ;; # With another password, which the next statement replaces.
    *'"error"'*)
        echo "InfluxDB refuses a statement of $statements: $answer" >&2
        exit 1
        ;;
    esac
done <"$statements"

kill "$server"
wait "$server"
trap - EXIT
exec influxd
