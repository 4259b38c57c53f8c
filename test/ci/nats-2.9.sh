#!/usr/bin/env bash
# Runs tests on Debian 12's nats-server 2.9: those that use NATS in earnest, or the files given ("test" for all).
# The package is only unpacked. Installed, it would start a service and be found on the PATH by every other test.
set -euo pipefail
cd "$(dirname "$0")/../.."

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
chmod 755 "$folder"
(
  cd "$folder"
  apt-get download -qq nats-server || { apt-get update -qq && apt-get download -qq nats-server; }
  dpkg-deb --extract nats-server_*.deb .
)
export NATS_SERVER_BINARY=$folder/usr/sbin/nats-server
"$NATS_SERVER_BINARY" --version | grep -F ' v2.9.' || { echo "This system's nats-server package is not 2.9." >&2; exit 1; }

(($# > 0)) || set -- test/streams test/embedded/{nats,tls}.test.ts test/pipeline/delivery.test.ts \
  test/transparency/feed.test.ts test/overload/retention.test.ts
npx vitest run --project default "$@"
