LIBS += -lbpf

$(call both_builds,userspace/source/probe/probe.c): $(BUILD)/bpf/probe.skel.h
