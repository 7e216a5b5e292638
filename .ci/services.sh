# shellcheck shell=bash
# The servers and the browser that the tests need. For `source`.

# Debian starts what it installs, on every interface, unless policy-rc.d refuses.
install_without_starting() (
    policy=/usr/sbin/policy-rc.d
    if [[ ! -e $policy ]]; then
        trap 'rm -f "$policy"' EXIT
        printf '#!/bin/sh\nexit 101\n' > "$policy"
        chmod +x "$policy"
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends "$@"
)

provide_prometheus() {
    hash prometheus promtool 2> /dev/null || install_without_starting prometheus
}

provide_node() {
    hash node 2> /dev/null || install_without_starting nodejs
}

provide_mosquitto() {
    hash mosquitto openssl 2> /dev/null || install_without_starting mosquitto openssl
}

# Exports KWARTIER_TEST_OCPP_RPC: a node_modules folder, outside the tree, that holds ocpp-rpc.
provide_ocpp_rpc() {
    [[ -z ${KWARTIER_TEST_OCPP_RPC:-} ]] || return 0
    hash npm 2> /dev/null || install_without_starting npm
    local folder=${XDG_CACHE_HOME:-${HOME:-/tmp}/.cache}/kwartier/ocpp-rpc
    mkdir -p "$folder"
    cp tests/app/edge/drivers/ocpp_rpc/package.json "$folder"
    npm install --prefix "$folder" --no-package-lock --ignore-scripts --no-audit --no-fund
    export KWARTIER_TEST_OCPP_RPC=$folder/node_modules
}

provide_chromium() {
    hash chromium 2> /dev/null || install_without_starting chromium
}

# Exports KWARTIER_TEST_POSTGRES_URL, unless the caller has.
provide_postgres() {
    [[ -z ${KWARTIER_TEST_POSTGRES_URL:-} ]] || return 0
    postgres_port=5432
    postgres_lets_us_in || start_postgres
    export KWARTIER_TEST_POSTGRES_URL="postgresql+psycopg://postgres@127.0.0.1:$postgres_port/postgres"
}

postgres_lets_us_in() {
    PGCONNECT_TIMEOUT=5 psql --no-password --host 127.0.0.1 --port "$postgres_port" \
        --username postgres --command 'select 1' &> /dev/null
}

# A throwaway server on a free port, which ends with this shell.
start_postgres() {
    compgen -G '/usr/lib/postgresql/*/bin/pg_ctl' > /dev/null || install_without_starting postgresql
    postgres_port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')
    postgres_folder=$(mktemp --directory)
    trap 'pg_ctl stop --mode immediate || true; rm -rf "$postgres_folder"' EXIT
    chown postgres "$postgres_folder"
    pg_ctl initdb --options '--auth trust --encoding UTF8 --no-locale --no-sync'
    pg_ctl start --log log --options "-h 127.0.0.1 -p $postgres_port -k $postgres_folder"
}

# PostgreSQL refuses to run as root.
pg_ctl() (
    program=$(compgen -G '/usr/lib/postgresql/*/bin/pg_ctl' | sort --version-sort | tail -n 1)
    cd "$postgres_folder" && runuser --user postgres -- "$program" --silent --pgdata data "$@"
)
