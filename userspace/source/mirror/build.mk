LIBS += -lxdp

$(call both_builds,userspace/source/mirror/mirror.c): $(BUILD)/bpf/mirror.skel.h
