daemon_libdaemon_la_SOURCES += daemon/campaign/apply.c daemon/campaign/apply.h
daemon_libdaemon_la_SOURCES += daemon/campaign/fields.h
daemon_libdaemon_la_SOURCES += daemon/campaign/measure.c daemon/campaign/measure.h
daemon_libdaemon_la_SOURCES += daemon/campaign/pending.c daemon/campaign/pending.h
daemon_libdaemon_la_SOURCES += daemon/campaign/predict.c daemon/campaign/predict.h
daemon_libdaemon_la_SOURCES += daemon/campaign/progress.c daemon/campaign/progress.h
daemon_libdaemon_la_SOURCES += daemon/campaign/results.c daemon/campaign/results.h
daemon_libdaemon_la_SOURCES += daemon/campaign/routes.c daemon/campaign/routes.h
daemon_libdaemon_la_SOURCES += daemon/campaign/runner.c daemon/campaign/runner.h
daemon_libdaemon_la_SOURCES += daemon/campaign/stop_rule.c daemon/campaign/stop_rule.h
daemon_libdaemon_la_SOURCES += daemon/campaign/store.c daemon/campaign/store.h
daemon_libdaemon_la_SOURCES += daemon/campaign/undo.c daemon/campaign/undo.h

campaigndir = $(pkgdatadir)/campaigns
dist_campaign_DATA = etc/campaigns/compare.json etc/campaigns/relay-position.json
dist_example_DATA += examples/campaign.py
dist_example_DATA += examples/papers.py
