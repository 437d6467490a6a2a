#!/bin/sh
# Stands in front of a command on a node. It counts the calls by which a phase changes something,
# and before the one numbered in /run/trap/step it runs /run/trap/action.
case "${OWNER:+ours} ${0##*/} $*" in
  "ours systemctl show"* | "ours systemctl --quiet is-active"*) ;;
  "ours ip "*" set "* | "ours "[!i]*)
    printf . >>/run/trap/count
    if [ "$(wc -c </run/trap/count)" = "$(cat /run/trap/step)" ]; then
      : >/run/trap/sprung
      # shellcheck source=/dev/null
      . /run/trap/action
    fi
    ;;
esac
PATH=/usr/sbin:/usr/bin exec "${0##*/}" "$@"
