dsp_libdsp_la_LIBADD += $(ZLIB_LIBS)
dsp_libdsp_la_SOURCES += \
	dsp/scheme/amplify.c dsp/scheme/amplify.h \
	dsp/scheme/best_holder.c dsp/scheme/best_holder.h \
	dsp/scheme/block_code.c dsp/scheme/block_code.h \
	dsp/scheme/block_determinant.c \
	dsp/scheme/check.c \
	dsp/scheme/dcfc.h \
	dsp/scheme/dcfc_receiver.c \
	dsp/scheme/ddd.c dsp/scheme/ddd.h \
	dsp/scheme/distance.c \
	dsp/scheme/dqsfc.h \
	dsp/scheme/dqsfc_blocks.c \
	dsp/scheme/dqsfc_codebook.c \
	dsp/scheme/dqsfc_paper.c \
	dsp/scheme/dstnc.h \
	dsp/scheme/dstnc_bound.c \
	dsp/scheme/dstnc_ideal.c dsp/scheme/dstnc_ideal.h \
	dsp/scheme/inbox.c dsp/scheme/inbox.h \
	dsp/scheme/information.c dsp/scheme/information.h \
	dsp/scheme/instance.c dsp/scheme/instance.h \
	dsp/scheme/packet.c dsp/scheme/packet.h \
	dsp/scheme/planning.c dsp/scheme/planning.h \
	dsp/scheme/registry.c \
	dsp/scheme/scheme.h \
	dsp/scheme/spreading.c dsp/scheme/spreading.h \
	dsp/scheme/vectors.c dsp/scheme/vectors.h

dsp_libdsp_la_SOURCES += $(schemes)
nodist_dsp_libdsp_la_SOURCES = dsp/scheme/list.c
CLEANFILES += dsp/scheme/list.c

dsp/scheme/list.c: Makefile
	$(AM_V_GEN)$(MKDIR_P) dsp/scheme && names=$$(basename -s .c $(schemes)) && { \
	    echo '#include "dsp/scheme/scheme.h"'; \
	    printf 'extern const struct cocast_scheme cocast_%s;\n' $$names; \
	    echo 'const struct cocast_scheme *const cocast_schemes[] = {'; \
	    printf '    &cocast_%s,\n' $$names; \
	    echo '    NULL};'; } >$@

# The registry, in the order in which users see it. NAME.c defines the descriptor cocast_NAME.
schemes =
schemes += dsp/scheme/direct.c
schemes += dsp/scheme/dstnc.c
schemes += dsp/scheme/dstfnc.c
schemes += dsp/scheme/repetition.c
schemes += dsp/scheme/dcc.c
schemes += dsp/scheme/dcfc.c
schemes += dsp/scheme/tdm_ddd.c
schemes += dsp/scheme/s_ddd.c
schemes += dsp/scheme/dqsfc.c
schemes += dsp/scheme/cyclotomic.c
schemes += dsp/scheme/alamouti.c
schemes += dsp/scheme/selection.c
schemes += dsp/scheme/incremental.c
