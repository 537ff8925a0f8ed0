LIBS += -lpcap
