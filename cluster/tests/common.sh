# shellcheck shell=bash
# Sourced by the tests of the cluster's tools.

# shellcheck source=scripts/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/common.sh"
shopt -s inherit_errexit

# A case that takes some seconds, in many windows. The default method would end before a test could stop it.
# shellcheck disable=SC2034
SLOW=(--set time.step=0.0002 --set solver.window=0.002 --set 'equation.conductivity=1+x*y' --set 'decomposition.parts=[3,2]' --set solver.coarse=bddc)

skip() {
    echo "SKIPPED: $(basename "$0") needs $1"
    exit 0
}

fail() {
    echo "FAILED: $(basename "$0"): $1" >&2
    exit 1
}

passed() {
    echo "ok: $1"
}

# await SECONDS WHAT COMMAND...: until the command succeeds.
await() {
    local limit=$((SECONDS + $1))
    until "${@:3}"; do
        ((SECONDS < limit)) || fail "after $1 s, still waiting for $2"
        sleep 0.2
    done
}

# same_result A.h5 B.h5: fields of about 1, within 1e-7, and the same XDMF but for the file's name.
same_result() {
    [[ $(h5ls "$1/solution/u") == "$(h5ls "$2/solution/u")" ]] || fail "$1 and $2 differ in shape"
    h5diff --delta=1e-7 "$1" "$2" /solution/u >/dev/null || fail "the fields of $1 and $2 differ"
    diff <(sed 's|>[^>]*\.h5:|>|' "${1%.h5}.xdmf") <(sed 's|>[^>]*\.h5:|>|' "${2%.h5}.xdmf") || fail "their XDMF differs"
}

# writers RESULT.h5: the number of ranks that have written a part of it.
writers() {
    h5dump -d /profile/bytes_written -y -w 1 "$1" | grep -cE '^ *[1-9][0-9]*,?$'
}
