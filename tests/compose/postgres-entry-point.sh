#!/usr/bin/env bash
# What the official image is documented to do with POSTGRES_USER, POSTGRES_PASSWORD, POSTGRES_DB and PGDATA.
set -euo pipefail
if [ "$(id --user)" = 0 ]; then
    install --directory --owner postgres --mode 700 "$PGDATA"
    exec setpriv --reuid postgres --regid postgres --init-groups "$0"
fi
if [ ! -s "$PGDATA/PG_VERSION" ]; then
    initdb --username "$POSTGRES_USER" --pwfile <(echo "$POSTGRES_PASSWORD")
    echo 'host all all all scram-sha-256' >>"$PGDATA/pg_hba.conf"
    echo "CREATE DATABASE \"$POSTGRES_DB\"" | postgres --single postgres
fi
exec postgres -c 'listen_addresses=*'
