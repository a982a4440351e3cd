# Each unit is its own part followed by sandbox.conf. One template gives both of the daemon's.
systemdsystemunit_DATA = systemd/cocastd.service systemd/cocastd@.service \
	systemd/cocast-air.service
CLEANFILES += $(systemdsystemunit_DATA)
EXTRA_DIST += systemd/cocastd.service.in systemd/cocast-air.service.in systemd/sandbox.conf

udevrulesdir = $(prefix)/lib/udev/rules.d
dist_udevrules_DATA = systemd/60-cocast.rules

make_unit = $(MKDIR_P) systemd && $(SED) >$@ \
	-e 's|@bindir[@]|$(bindir)|; s|@sysconfdir[@]|$(sysconfdir)|' $< $(srcdir)/systemd/sandbox.conf

systemd/cocastd.service: systemd/cocastd.service.in systemd/sandbox.conf Makefile
	$(AM_V_GEN)$(make_unit) -e 's|@title[@]||; s|@name[@]|cocastd|; s|@state[@]|cocast|'

systemd/cocastd@.service: systemd/cocastd.service.in systemd/sandbox.conf Makefile
	$(AM_V_GEN)$(make_unit) -e 's|@title[@]| %i|; s|@name[@]|%i|; s|@state[@]|cocast/radios/%i|'

systemd/cocast-air.service: systemd/cocast-air.service.in systemd/sandbox.conf Makefile
	$(AM_V_GEN)$(make_unit)
