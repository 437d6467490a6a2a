# shellcheck shell=dash
# Starts COUNT connections at once to an address that does not answer, so that the rule which drops them stands out.
# It follows resolve.sh.
# Needs: ADDRESS PORT NAMESPACE COUNT
# Sets: nothing

started=0
while [ "$started" -lt "$COUNT" ]; do
  # shellcheck disable=SC2016
  inside "$NAMESPACE" timeout 1 bash -c 'exec 3<>"/dev/tcp/$1/$2"' - "$ADDRESS" "$PORT" &
  started=$((started + 1))
done
wait
