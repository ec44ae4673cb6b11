#!/usr/bin/env bash
set -euo pipefail
cd "$(dirname "$0")"
unset PYTHONDONTWRITEBYTECODE # Without bytecode, each process takes several seconds more to import Beam.

usage() {
    cat <<'END'
./run_local.sh              build the ready model zh, segment held-out text as Parquet, and score the result
./run_local.sh --sample     the same with a model of the small sample that ships with the project; no download
./run_local.sh test [--flink] [--recipes] [--browser] [--benchmarks] [--wheel] [--builds] [--slow] [PYTEST ARGUMENTS]
                            lint, import layers, types and tests; each option adds the tests of that name
./run_local.sh test-extended [PYTEST ARGUMENTS]
                            only the browser, benchmarks, wheel, builds and slow tests, which CI runs next
./run_local.sh test-oldest [PYTEST ARGUMENTS]
                            the tests with the lowest versions that setup.py allows, in .venv-oldest
./run_local.sh refresh      update constraints.txt to the newest versions

Each makes the environment .venv if need be, with the versions in constraints.txt.
Set PYTHON to choose its interpreter (3.11 or later).
END
}

fail() {
    echo "run_local.sh: $1" >&2
    exit "${2:-1}"
}

venv=.venv
constraints=constraints.txt

make_environment() {
    "$venv/bin/python" -c 'import pip' 2>/dev/null && return
    for python in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            "$python" -m venv --clear "$venv" || fail "cannot make $venv; on Debian, install python3-venv"
            return
        fi
    done
    fail "Python 3.11 or later is needed; install it, or set PYTHON to its path"
}

run_pip() {
    "$venv/bin/python" -m pip --disable-pip-version-check "$@"
}

# uv is several times faster than pip, but does not read pip's settings.
share_index_with_uv() {
    local index=${PIP_INDEX_URL:-$(run_pip config get global.index-url 2>/dev/null || true)}
    [ -z "$index" ] || export UV_DEFAULT_INDEX=$index
}

run_uv() {
    share_index_with_uv
    [ -x "$venv/bin/uv" ] || run_pip install --quiet --retries 1 uv || return
    "$venv/bin/uv" pip "$@" --python "$venv/bin/python"
}

# Installs the checkout with the extras in $1, unless it has been installed here with them and these versions.
install() {
    make_environment
    local target=".${1:+[$1]}" stamp
    stamp="$venv/installed-$({ pwd; cat setup.py "$constraints"; } | cksum | cut -d' ' -f1)"
    grep -qF -- "$target" "$stamp" 2>/dev/null && return
    echo "Installing cjkseg-beam${1:+[$1]} into $venv ..." >&2
    {
        run_uv install --constraint "$constraints" --build-constraint "$constraints" -e "$target" ||
            run_pip install --retries 1 --constraint "$constraints" -e "$target"
    } >"$venv/install.log" 2>&1 || {
        tail -n 3 "$venv/install.log" >&2
        fail "cannot install the packages (see $venv/install.log). That needs a network, or a mirror in
PIP_INDEX_URL, once. After that, './run_local.sh --sample' runs on the bundled sample without one."
    }
    echo "$target" >>"$stamp"
}

# Writes to $constraints the versions that the other arguments choose.
pin() {
    make_environment
    run_uv compile setup.py --quiet --upgrade --no-annotate --output-file "$constraints" "$@"
}

# Installs what the tests need, given the arguments for pytest.
install_for_tests() {
    local extras=test extra
    for extra in recipes browser benchmarks wheel; do
        case " $* " in *" --$extra "*) extras+=",$extra" ;; esac
    done
    CJKSEG_PRECOMPILE=0 install "$extras" # The tests check bounds, so they compile their own kernels.
}

run_tests() {
    share_index_with_uv
    # Kernels check no bounds unless asked to. Groups keep a method's compiling in one process.
    PATH="$PWD/$venv/bin:$PATH" NUMBA_BOUNDSCHECK=1 \
        exec pytest -q --numprocesses auto --maxprocesses 4 --dist loadgroup "$@"
}

case "${1:-}" in
"" | --sample)
    install ""
    exec .venv/bin/python pipelines/first_run.py "$@"
    ;;
test)
    shift
    install_for_tests "$@"
    export PATH="$PWD/.venv/bin:$PATH"
    ruff check .
    ruff format --check --quiet .
    lint-imports --no-cache
    mypy
    run_tests "$@"
    ;;
test-extended)
    shift
    set -- --browser --benchmarks --wheel --builds --slow -m "browser or benchmarks or wheel or builds or slow" "$@"
    install_for_tests "$@"
    run_tests "$@"
    ;;
test-oldest)
    shift
    venv=.venv-oldest constraints=.venv-oldest/constraints.txt
    pin --resolution lowest-direct --no-deps
    install_for_tests "$@"
    run_tests "$@"
    ;;
refresh)
    pin --extra test --extra browser --extra benchmarks --extra wheel --universal --python-version 3.11 \
        --custom-compile-command "./run_local.sh refresh"
    ;;
-h | --help) usage ;;
*)
    usage >&2
    fail "unknown argument '$1'" 2
    ;;
esac
