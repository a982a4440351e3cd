# shellcheck shell=bash
# What the scripts here share. They run inside the machine that `boot` starts, and change it freely.
[ "$(dirname "$0")" = /guest ] || { echo "this is for tests/deploy/boot to run" >&2 && exit 2; }
trap 'echo "FAILED at line $LINENO"; SYSTEMD_COLORS=0 journalctl --no-pager -n 60 -u "cocast*"' ERR

# api PORT PATH [curl's options]
api() {
    curl --silent --fail-with-body --max-time 60 -H "Authorization: Bearer $(cat /etc/cocast/token)" \
        -H 'Content-Type: application/json' "${@:3}" "http://127.0.0.1:$1/api/v1/$2"
}

# holds PORT PATH CONDITION [curl's options]
holds() {
    api "$1" "$2" "${@:4}" | jq --null-input --exit-status "input | $3" >/dev/null
}

eventually() {
    local deadline=$((SECONDS + 300))
    until "$@"; do
        [ "$SECONDS" -lt "$deadline" ] || return 1
        sleep 2
    done
}

main_pid() {
    systemctl show --value --property=MainPID "$1"
}

# With no terminal, so that a question fails it.
install_from() {
    local packages=("$1"/*.deb)
    apt-get install --yes --reinstall "${packages[@]}" </dev/null >/var/log/install.log 2>&1 ||
        { tail /var/log/install.log && return 1; }
}

# configure FILE NODE NODES [FILTER]: a node of the emulator, which listens on port 870NODE.
configure() {
    jq --null-input --argjson node "$2" --argjson nodes "$3" '{
        node: $node, listen: "127.0.0.1:870\($node)", token_file: "/etc/cocast/token",
        peers: [range($nodes) + 1 | {"\(.)": "http://127.0.0.1:870\(.)"}] | add,
        radio: {device: "driver=cocast,socket=/run/cocast-air/air.sock,node=\($node)"},
        limits: {allow_transmit: true, bands_hz: [[902e6, 928e6]]}} | '"${4:-.}" \
        >"/etc/cocast/$1.json"
}

# An emulated processor cannot keep up with the wall clock, so time moves only when `air` says so.
configure_air() {
    local folder=/etc/systemd/system/cocast-air.service.d
    echo "{\"network\": $1, \"channel\": {\"snr_db\": 30, \"fading\": \"none\"}}" \
        >/etc/cocast/scenario.json
    mkdir -p $folder
    {
        printf '[Service]\nEnvironment=SCENARIO=/etc/cocast/scenario.json\nExecStart=\n'
        sed -n '/^ExecStart=/s/$/ --lockstep --until 0/p' /lib/systemd/system/cocast-air.service
    } >$folder/scenario.conf
    systemctl daemon-reload
}

# air REQUEST [CONDITION]
air() {
    perl -MIO::Socket::UNIX -e '$air = IO::Socket::UNIX->new("/run/cocast-air/air.sock") or die $!;
        print $air "@ARGV\n"; print scalar <$air>' "$1" |
        jq --null-input --exit-status "input | (has(\"error\") | not) and (${2:-true})" >/dev/null
}

# Runs radio time on in steps, until the command succeeds.
run_till() {
    for _ in {1..60}; do
        air '{"do": "run", "for_s": 0.5}'
        ! "$@" || return 0
    done
    return 1
}

# counts_cleanly PORT: from now on, that destination counts packets, and no errors.
counts_cleanly() {
    api "$1" counters/reset -X POST -o /dev/null
    run_till holds "$1" counters '.rounds >= 10'
    holds "$1" counters '.total.bits > 0 and .total.bit_errors == 0'
}
