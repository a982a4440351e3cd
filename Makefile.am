# One make for the whole tree. Each folder lists its own files in its local.mk.
ACLOCAL_AMFLAGS = -I build-aux/m4

AM_CPPFLAGS = -I$(top_srcdir) -D_GNU_SOURCE \
	$(SOAPY_CFLAGS) $(JANSSON_CFLAGS) $(MHD_CFLAGS) $(CURL_CFLAGS) $(FFTW_CFLAGS) $(CHECK_CFLAGS)
# The -f flags let loops vectorise; unlike -ffast-math they keep NaN and the order of sums.
AM_CFLAGS = -std=c11 $(WARNINGS) -Wstrict-prototypes -Wmissing-prototypes -Wno-psabi -pthread \
	-fno-math-errno -fno-trapping-math $(COMPLEX_CFLAGS) -ffp-contract=fast
AM_CXXFLAGS = -std=c++17 $(WARNINGS) -pthread

bin_PROGRAMS =
noinst_PROGRAMS =
check_PROGRAMS =
EXTRA_PROGRAMS = $(BENCHMARKS)
lib_LTLIBRARIES =
noinst_LTLIBRARIES =
include_HEADERS =
EXTRA_DIST =
CLEANFILES =
DISTCLEANFILES = .source-dir
BUILT_SOURCES =
BENCHMARKS =
TESTS = $(check_PROGRAMS)

exampledir = $(docdir)/examples
dist_example_DATA =

include util/local.mk
include dsp/local.mk
include scenario/local.mk
include plugin/local.mk
include api/local.mk
include radio/local.mk
include air/local.mk
include daemon/local.mk
include cli/local.mk
include lib/local.mk
include python/local.mk
include man/local.mk
include systemd/local.mk
include web/local.mk
include etc/local.mk
include tests/local.mk

.PHONY: bench-programs
bench-programs: $(BENCHMARKS)

EXTRA_DIST += bootstrap .ci .clang-format .clang-tidy .flake8 debian

# The manual is whatever docs/ holds.
EXTRA_DIST += docs
install-data-hook:
	$(MKDIR_P) '$(DESTDIR)$(docdir)'
	cd $(srcdir) && find . -type f \( -path './docs/*' -o -path ./README.md \) \
		-exec install -D -m 644 {} '$(DESTDIR)$(docdir)'/{} \;

uninstall-hook:
	rm -rf '$(DESTDIR)$(docdir)/docs' '$(DESTDIR)$(docdir)/README.md'

# The tests are whatever tests/ holds, less what a build in place leaves there.
dist-hook:
	cd $(srcdir) && tar -cf - --exclude=__pycache__ --exclude='.*' --exclude='*.o' \
		--exclude='*.l[ao]' --exclude='*.log' --exclude='*.trs' tests | \
		tar -xf - --skip-old-files -C '$(abs_builddir)/$(distdir)'
	cd '$(distdir)' && rm -f $(check_PROGRAMS) $(EXTRA_PROGRAMS)
