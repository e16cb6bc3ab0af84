#!/bin/sh
# Prints the alert rules as a Prometheus rule file. With --test, promtool checks and tests them.
set -eu
cd "$(dirname "$0")/.."

rules() { sed -n '/^spec:/,$ s/^  //p' deploy/kubernetes/alerts.yaml; }

case ${1-} in
"") rules ;;
--test)
    folder=$(mktemp -d)
    trap 'rm -r "$folder"' EXIT
    rules >"$folder/rules.yaml"
    cp tests/deploy/alert_cases.yaml "$folder"
    promtool check rules "$folder/rules.yaml"
    promtool test rules "$folder/alert_cases.yaml"
    ;;
*)
    echo "usage: $0 [--test]" >&2
    exit 2
    ;;
esac
