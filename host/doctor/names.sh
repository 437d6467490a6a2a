# shellcheck shell=dash
# What TARGET resolves to for a pod, or with an empty NAMESPACE for the node. It follows resolve.sh.
# Needs: TARGET NAMESPACE
# Sets: nothing

section answers
resolve "$NAMESPACE" "$TARGET"
