/* The probe: one object, made of a header for each family of hooks. */
#include "process.h"
#include "tracepoints.h"

char LICENSE[] SEC("license") = "Dual BSD/GPL";
