#!/usr/bin/env bash
# Installs the last commit from a wheel and from a git URL, then trains, segments and scores outside the checkout.
set -euo pipefail
checkout=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

git clone --quiet "$checkout" source
python3 -m venv venv
venv/bin/pip wheel --quiet --no-deps --wheel-dir wheels ./source
rm -rf source
printf '今天天气很好，我们一起去学校。\n' >text.txt

for package in wheels/*.whl "git+file://$checkout"; do
    echo "== $package"
    venv/bin/pip uninstall --quiet --yes cjkseg-beam 2>/dev/null
    venv/bin/pip install --quiet "$package"
    venv/bin/cjkseg train sample-zh:train --model model.cjkseg
    venv/bin/cjkseg segment text.txt --model model.cjkseg --output words --overwrite
    venv/bin/cjkseg score sample-zh:test --model model.cjkseg --report report.html
done
