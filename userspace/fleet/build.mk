LIBS += -lnats
