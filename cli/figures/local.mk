cocast_SOURCES += cli/figures/command.c cli/figures/determinant.c cli/figures/determinant.h

figuredir = $(pkgdatadir)/figures
dist_figure_DATA = $(srcdir)/etc/figures/*.json
