#!/usr/bin/env bash
# Makes stand-ins for the official Python and PostgreSQL images from Debian's packages, for a machine with no registry.
# Usage: stand-in-images.sh PYTHON_IMAGE POSTGRES_IMAGE    Needs root and debootstrap. Run it from the project's root.
set -euo pipefail
work=$(mktemp --directory)
trap 'rm -rf --one-file-system "$work"' EXIT

debootstrap --variant=minbase bookworm "$work/python" >/dev/null
printf '#!/bin/sh\nexit 101\n' | install /dev/stdin "$work/python/usr/sbin/policy-rc.d" # no service starts as it is installed
cp --archive "$work/python" "$work/postgres"

add() { DEBIAN_FRONTEND=noninteractive chroot "$1" sh -c "apt-get install -qqy --no-install-recommends $2 && apt-get clean"; }
import() { tar --create --directory "$1" . | docker import "${@:3}" - "$2"; }

# As in the official image, `python` and `pip` are in /usr/local. The wheels let a build work with no route out.
add "$work/python" python3-venv
chroot "$work/python" python3 -m venv /usr/local
python3 -m pip wheel --quiet --wheel-dir "$work/python/wheels" --constraint constraints.txt '.[postgres]' hatchling
rm "$work"/python/wheels/relp_pipeline-*
import "$work/python" "$1" --change 'ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin LANG=C.UTF-8 PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels'

add "$work/postgres" postgresql-15
install "$(dirname "$0")/postgres-entry-point.sh" "$work/postgres/usr/local/bin/entry-point"
import "$work/postgres" "$2" --change 'ENV PATH=/usr/local/bin:/usr/lib/postgresql/15/bin:/usr/sbin:/usr/bin LANG=C.UTF-8' \
    --change 'ENTRYPOINT ["entry-point"]'
