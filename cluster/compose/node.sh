#!/usr/bin/env bash
# A node of the Compose cluster: an ssh server on port 2222, without root. The first node to start
# makes the cluster's keys, in a volume that lives as long as the cluster does.
set -euo pipefail

(
    flock 9
    for key in user host; do
        [[ -f /keys/$key.pub ]] || ssh-keygen -q -t ed25519 -N '' -C heatwave -f "/keys/$key"
    done
) 9>/keys/lock

install -d -m 700 ~/.ssh
cp /keys/user.pub ~/.ssh/authorized_keys
echo "* $(cat /keys/host.pub)" >~/.ssh/known_hosts
printf '%s\n' 'Port 2222' 'IdentityFile /keys/user' 'BatchMode yes' \
    'ServerAliveInterval 2' 'ServerAliveCountMax 10' >~/.ssh/config
exec /usr/sbin/sshd -D -e -f /dev/null -p 2222 -h /keys/host \
    -o PidFile=none -o PasswordAuthentication=no -o KbdInteractiveAuthentication=no
