#!/bin/sh
# A stand-in for the AWS command. It can read only what the instance's role allowed at launch.
while [ $# -gt 0 ]; do
  case $1 in
    --region) region=$2 ;;
    --name) wanted=parameter/$2 ;;
    --audience) wanted=token/$2 ;;
  esac
  shift
done
cat "/opt/lab/aws/$region/$wanted" 2>/dev/null || { echo "An error occurred (AccessDeniedException)" >&2 && exit 254; }
