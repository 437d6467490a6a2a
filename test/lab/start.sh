#!/bin/sh
# Runs one of the lab's TypeScript programs, after installing the npm packages if they are missing.
set -eu
cd "$(dirname "$0")/../.."
if [ ! -x node_modules/.bin/tsx ]; then
  echo "Installing the npm packages in package-lock.json into node_modules." >&2
  npm ci --ignore-scripts </dev/null >&2
fi
exec node --require tsx/cjs "$@"
