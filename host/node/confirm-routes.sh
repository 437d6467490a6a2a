# shellcheck shell=sh
# The operator's half of steps/accept-routes.sh. One login fetches the token, which exists only once the routes are in force.
# The next brings it back as TOKEN, and so proves that a login which began under the new routes gets through.
# Needs: TOKEN
# Sets: nothing

trial=/var/lib/k3s-tailnet/routes-on-trial
for _ in 1 2 3 4 5 6 7 8 9 10; do
  if [ -s "$trial" ] && read -r token <"$trial"; then
    if [ "$token" = "$TOKEN" ]; then rm -f "$trial" && echo confirmed; else echo "token $token"; fi
    break
  fi
  sleep 0.5 2>/dev/null || sleep 1
done
