cocastd_SOURCES += daemon/campaign/book.c daemon/campaign/book.h
cocastd_SOURCES += daemon/campaign/measure.c daemon/campaign/measure.h
cocastd_SOURCES += daemon/campaign/predict.c daemon/campaign/predict.h
cocastd_SOURCES += daemon/campaign/progress.c daemon/campaign/progress.h
cocastd_SOURCES += daemon/campaign/request.c daemon/campaign/request.h
cocastd_SOURCES += daemon/campaign/results.c daemon/campaign/results.h
cocastd_SOURCES += daemon/campaign/rig.c daemon/campaign/rig.h
cocastd_SOURCES += daemon/campaign/routes.c daemon/campaign/routes.h
cocastd_SOURCES += daemon/campaign/runner.c daemon/campaign/runner.h
cocastd_SOURCES += daemon/campaign/fields.h

campaigndir = $(pkgdatadir)/campaigns
dist_campaign_DATA = etc/campaigns/compare.json
dist_example_DATA += examples/campaign.py
dist_example_DATA += examples/papers.py
