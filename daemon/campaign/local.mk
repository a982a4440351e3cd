campaign_sources = daemon/campaign/book.c daemon/campaign/book.h
campaign_sources += daemon/campaign/measure.c daemon/campaign/measure.h
campaign_sources += daemon/campaign/predict.c daemon/campaign/predict.h
campaign_sources += daemon/campaign/progress.c daemon/campaign/progress.h
campaign_sources += daemon/campaign/request.c daemon/campaign/request.h
campaign_sources += daemon/campaign/results.c daemon/campaign/results.h
campaign_sources += daemon/campaign/rig.c daemon/campaign/rig.h
campaign_sources += daemon/campaign/routes.c daemon/campaign/routes.h
campaign_sources += daemon/campaign/runner.c daemon/campaign/runner.h
campaign_sources += daemon/campaign/fields.h
cocastd_SOURCES += $(campaign_sources)

campaigndir = $(pkgdatadir)/campaigns
dist_campaign_DATA = etc/campaigns/compare.json
dist_example_DATA += examples/campaign.py
dist_example_DATA += examples/papers.py
