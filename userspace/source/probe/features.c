#include "source/probe/features.h"

#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <linux/capability.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/util.h"

#define KERNEL_BTF "/sys/kernel/btf/vmlinux"

const char *const blt_backend_names[BLT_BACKEND_COUNT] = {[BLT_BACKEND_AUTO] = "auto",
                                                          [BLT_BACKEND_TRACEPOINTS] = "tracepoints",
                                                          [BLT_BACKEND_RETURNS] = "returns"};

static bool has_capability(unsigned capability)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};

    return !syscall(SYS_capget, &header, sets) &&
           sets[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability);
}

static bool has_tracepoint(const struct btf *btf, const char *name)
{
    char type[64];

    snprintf(type, sizeof(type), "btf_trace_%s", name);
    return btf__find_by_name_kind(btf, type, BTF_KIND_TYPEDEF) > 0;
}

void blt_features_find(struct blt_features *features)
{
    libbpf_print_fn_t printer = libbpf_set_print(NULL);
    struct btf *btf = btf__parse_raw(KERNEL_BTF);
    bool admin = has_capability(CAP_SYS_ADMIN);

    *features = (struct blt_features){
        .may_load = admin || has_capability(CAP_BPF),
        .may_trace = admin || has_capability(CAP_PERFMON),
        .btf = btf,
        .socket_tracepoints = btf && has_tracepoint(btf, "sock_send_length") &&
                              has_tracepoint(btf, "sock_recv_length"),
        .send_tracepoint = btf && has_tracepoint(btf, "tcp_sendmsg_locked"),
    };
    btf__free(btf);
    libbpf_set_print(printer);
}

int blt_require_privileges(const struct blt_features *features, struct blt_error *error)
{
    if (features->may_load && features->may_trace)
        return 0;
    return blt_fail(error, -EPERM,
                    "recording needs the privileges CAP_BPF and CAP_PERFMON, and this process "
                    "lacks %s; run it as root, with sudo",
                    features->may_load    ? "CAP_PERFMON"
                    : features->may_trace ? "CAP_BPF"
                                          : "both");
}

int blt_require_btf(const struct blt_features *features, struct blt_error *error)
{
    if (features->btf)
        return 0;
    return blt_fail(error, -ENOTSUP,
                    "the kernel's type information (BTF) cannot be read at " KERNEL_BTF
                    "; use a kernel built with CONFIG_DEBUG_INFO_BTF=y, and in a container mount "
                    "the host's /sys/kernel/btf");
}

int blt_require_backend(const struct blt_features *features, enum blt_backend *backend,
                        struct blt_error *error)
{
    if (!features->socket_tracepoints)
        return blt_fail(error, -ENOTSUP,
                        "this kernel lacks the tracepoints sock_send_length and sock_recv_length; "
                        "use Linux 6.3 or later");
    if (*backend == BLT_BACKEND_AUTO)
        *backend = features->send_tracepoint ? BLT_BACKEND_TRACEPOINTS : BLT_BACKEND_RETURNS;
    if (*backend == BLT_BACKEND_TRACEPOINTS && !features->send_tracepoint)
        return blt_fail(error, -ENOTSUP,
                        "this kernel lacks the tracepoint tcp_sendmsg_locked; leave out --backend");
    return 0;
}
