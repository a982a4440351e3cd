# There is a page for each command, so only the built program knows their names.
EXTRA_DIST += man/make-pages man/common.inc man/cocastd.inc

if HAVE_HELP2MAN
install-data-local: $(bin_PROGRAMS)
	$(srcdir)/man/make-pages . '$(DESTDIR)$(mandir)'

uninstall-local:
	rm -f '$(DESTDIR)$(mandir)'/man1/cocast.1 '$(DESTDIR)$(mandir)'/man1/cocast-*.1 \
		'$(DESTDIR)$(mandir)'/man8/cocastd.8
endif
