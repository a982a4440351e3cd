plot_sources = \
	cli/plot/cdf.c cli/plot/cdf.h cli/plot/curves.c cli/plot/draw.c cli/plot/figure.h \
	cli/plot/labels.c cli/plot/labels.h cli/plot/script.c
cocast_SOURCES += cli/plot/command.c $(plot_sources)
