#!/usr/bin/env bash
# For scripts that run servers: a scratch folder, and an end to all that they started.
PATH=$PATH:/usr/sbin

work=$(mktemp -d)
chmod 755 "$work"
servers=()
clients=()

finish() {
    kill "${servers[@]}" 2>/dev/null || true
    wait
    rm -rf "$work"
}
trap finish EXIT

serve() {
    "$@" >>"$work/log" 2>&1 &
    servers+=($!)
}

load() {
    "$@" >/dev/null &
    clients+=($!)
}

await_clients() {
    for client in "${clients[@]}"; do
        wait "$client"
    done
}

await_port() {
    for _ in {1..600}; do
        (: <>"/dev/tcp/127.0.0.1/$1") 2>/dev/null && return
        sleep 0.05
    done
    echo "nothing listens on port $1:" >&2
    cat "$work/log" >&2
    return 1
}

# Reads the inside of nginx's `http` block.
serve_nginx() {
    {
        echo "daemon off; worker_processes $1; pid $work/nginx.pid; events {} http { access_log off;"
        printf "%s_temp_path $work/temp;\n" client_body proxy fastcgi scgi uwsgi
        cat
        echo "}"
    } >"$work/nginx.conf"
    serve nginx -e stderr -p "$work" -c nginx.conf
}

serve_redis() {
    serve redis-server --bind 127.0.0.1 --dir "$work" --save '' --repl-diskless-sync-delay 0 --port "$@"
    await_port "$1"
}
