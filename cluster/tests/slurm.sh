#!/usr/bin/env bash
# Runs the batch scripts under a one-node SLURM of its own, on loopback.
set -euo pipefail
# shellcheck source=cluster/tests/common.sh
source "$(dirname "$0")/common.sh"

((EUID == 0)) || skip "root"
command -v apt-get >/dev/null || command -v slurmctld >/dev/null || skip "SLURM"
build
install_packages slurmctld slurmd slurm-client munge hdf5-tools bsdutils

state=$(mktemp -d)
chmod 755 "$state"
work="$state/a <b> & \"c\""
mkdir "$work" "$state/spool"
daemons=()
stop_slurm() {
    local code=$?
    ((code == 0)) || tail -n 20 "$state"/*.log "$work"/*.out >&2 || true
    timeout 10 scancel --user=root 2>/dev/null || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$state"
}
trap stop_slurm EXIT

# Four slots, whatever the cores; a requeued job waits for its credentials to expire.
export SLURM_CONF=$state/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=heatwave
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.socket,cred_expire=10
StateSaveLocation=$state
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=localhost Default=YES
END
mungekey --create --keyfile="$state/munge.key"
munged --foreground --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
    --pid-file="$state/munge.pid" --seed-file="$state/munge.seed" 2>"$state/munge.log" &
daemons+=($!)
await 20 "munged" test -S "$state/munge.socket"
slurmctld -D 2>"$state/slurmctld.log" &
daemons+=($!)
slurmd -D -N localhost 2>"$state/slurmd.log" &
daemons+=($!)
is_idle() { [[ $(sinfo --noheader --format=%T 2>/dev/null) == idle ]]; }
await 60 "the node" is_idle

export HEATWAVE_PROGRAM=$HEATWAVE OMPI_MCA_btl=self,vader OMPI_MCA_pml=ob1 OMPI_MCA_mpi_yield_when_idle=1
batch=$PWD/cluster/slurm/run.sbatch
cp configs/examples/many-subdomains.toml "$work/my case.toml"
was_requeued() { [[ $(scontrol show job "$1") == *Restarts=1* ]]; }
# A paused process has got SIGUSR1 if that is in its mask of pending signals, or if SLURM has woken it and it has ended.
has_got_usr1() {
    local pending
    pending=$(awk '$1 == "ShdPnd:" { print $2 }' "/proc/$1/status" 2>/dev/null) || return 0
    ((0x$pending >> ($(kill -l USR1) - 1) & 1))
}
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }
(
    cd "$work"
    if srun --mpi=none --ntasks=2 "$HEATWAVE" run 'my case.toml' 2>mismatch.out; then fail "two worlds of one both ran"; fi
    grep -q 'world of 1' mismatch.out || fail "no message names the mismatch"
    [[ ! -e 'my case.h5' ]] || fail "the copies wrote a result"
    passed "srun without PMIx is refused"

    # shellcheck disable=SC2016
    sbatch --wait --ntasks=2 --wrap '"$HEATWAVE_PROGRAM" run "my case.toml" -o alone.h5'
    passed "a lone run inside an allocation is legal"

    # Without a terminal here, `script` lends one. Only the first task gets what is typed.
    # shellcheck disable=SC2016
    run='timeout 120 "$HEATWAVE_PROGRAM" run "my case.toml" -o typed.h5; exit'
    { echo "$run" && await 120 "the typed run" test -e typed.h5 && sleep 2; } |
        script --quiet --return --command "srun --ntasks=2 --mpi=pmix --pty bash --norc" /dev/null | grep 'on 1 rank'
    passed "a lone run in an interactive shell is legal"
    script --quiet --return --command "srun --ntasks=2 --mpi=pmix --pty bash -c '$run'" /dev/null </dev/null | grep 'on 2 ranks'
    passed "the tasks of a script under --pty join"

    large=('my case.toml' --quiet --set grid.x.cells=400 --set grid.y.cells=200 --set 'decomposition.parts=[2,2]')
    srun --mpi=pmix --ntasks=4 "$HEATWAVE" run "${large[@]}" --set output.checkpoint_interval=1e-9 -o parallel.h5 >/dev/null
    "$HEATWAVE" run "${large[@]}" -o serial.h5 >/dev/null
    same_result serial.h5 parallel.h5
    [[ $(writers parallel.h5) == 4 ]] || fail "not every task wrote its part"
    passed "every task writes its part of the result"

    # The fault is rank 1's alone, and SLURM would wait 30 s before it kills the others.
    begun=$SECONDS
    if srun --mpi=pmix --ntasks=3 "$HEATWAVE" run 'my case.toml' --set 'equation.source=if((y>0.5)*(y<0.6)*(t>0.1),ln(-y),0)' 2>fault.out; then
        fail "a run with a fault ended well"
    fi
    ((SECONDS - begun < 20)) || fail "an aborted job lingered"
    passed "an abort ends all ranks at once"

    # Once the job runs, its limit is lowered to make the signal due, and then raised again. SLURM looks at time limits
    # only twice a minute, so the ranks are paused until the signal has come. A fast machine would end the job before that.
    long=('my case.toml' "${SLOW[@]}" --set time.end=3 --set output.checkpoint_interval=never)
    job=$(sbatch --parsable --ntasks=2 --time=60 --signal=USR1@600 "$batch" "${long[@]}" --verbose -o 'long run.h5')
    await 120 "the job" grep -qs 'window=[1-9]' "slurm-$job.out"
    mapfile -t ranks < <(scontrol listpids "$job.0" | awk '$4 ~ /^[0-9]+$/ { print $1 }')
    ((${#ranks[@]} == 2)) || fail "the job has ${#ranks[@]} ranks"
    kill -STOP "${ranks[@]}"
    scontrol update JobId="$job" TimeLimit=10
    await 120 "the signal" has_got_usr1 "${ranks[0]}"
    kill -CONT "${ranks[@]}" 2>/dev/null || true
    await 120 "the requeue" was_requeued "$job"
    scontrol update JobId="$job" TimeLimit=60
    await 600 "the requeued job" queue_is_empty
    grep 'stopped on a signal' "slurm-$job.out"
    grep 'resumed in the window' "slurm-$job.out"
    grep 'on 2 ranks' "slurm-$job.out"
    "$HEATWAVE" run "${long[@]}" --quiet --set solver.method=monolithic -o whole.h5 >/dev/null
    same_result whole.h5 'long run.h5'
    passed "the time limit's signal, the requeue and the resume give the uninterrupted result"
)

scripts/scaling.sh --on slurm "$work/my case.toml" "$work/study" 1 2 4
await 300 "the scaling study" queue_is_empty
[[ $(grep -cE '^\| [124]\*? \| 256 \|' "$work/study/scaling.md") == 3 && -s $work/study/scaling.svg ]] || fail "the study has no table"
passed "a scaling study as SLURM jobs"
