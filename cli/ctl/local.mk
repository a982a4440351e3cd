cocast_SOURCES += cli/ctl/autogain.c
cocast_SOURCES += cli/ctl/command.c cli/ctl/ctl.h
cocast_SOURCES += cli/ctl/doctor.c
cocast_SOURCES += cli/ctl/session.c
cocast_SOURCES += cli/ctl/view.c cli/ctl/view.h

completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = cli/ctl/completions/cocast
