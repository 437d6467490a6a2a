# shellcheck shell=dash
# Gives a GitHub runner the key and the SSH config that reach the nodes. Usage: ci-ssh.sh FOLDER
# KEY_FILES has the paths at which the stacks expect the key, one to a line.
# Needs: SSH_PRIVATE_KEY KEY_FILES GITHUB_ENV RUNNER_TEMP
# Sets: nothing

set -eu
if [ -z "${SSH_PRIVATE_KEY:-}" ]; then
  echo "The secret SSH_PRIVATE_KEY is not set. Set it in the repository's settings." >&2
  exit 1
fi
umask 077
print_key() { printf '%s\n' "$SSH_PRIVATE_KEY" | tr -d '\r'; }

mkdir -p ~/.ssh
for name in config known_hosts; do
  if [ -f "$1/$name" ]; then cat "$1/$name" >>~/.ssh/"$name"; fi
done

printf '%s\n' "${KEY_FILES:-}" | while IFS= read -r file; do
  case $file in \~/*) file=$HOME/${file#??} ;; esac
  if [ -n "$file" ] && [ ! -e "$file" ]; then
    mkdir -p "$(dirname "$file")"
    print_key >"$file"
  fi
done

export SSH_AUTH_SOCK="$RUNNER_TEMP/agent"
ssh-agent -a "$SSH_AUTH_SOCK" >/dev/null
print_key | ssh-add -q -
echo "SSH_AUTH_SOCK=$SSH_AUTH_SOCK" >>"$GITHUB_ENV"
