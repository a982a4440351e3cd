# The dashboard is installed as it is written.
nobase_dist_pkgdata_DATA = \
	web/css/base.css \
	web/css/forms.css \
	web/css/panels.css \
	web/icon.svg \
	web/index.html \
	web/js/api.js \
	web/js/campaigns/editor.js \
	web/js/campaigns/page.js \
	web/js/campaigns/plot.js \
	web/js/campaigns/results.js \
	web/js/chart.js \
	web/js/diagnoses.js \
	web/js/dom.js \
	web/js/emulation.js \
	web/js/format.js \
	web/js/header.js \
	web/js/live/ber-chart.js \
	web/js/live/ber.js \
	web/js/live/counters.js \
	web/js/live/feedback.js \
	web/js/live/history.js \
	web/js/live/layout.js \
	web/js/live/links.js \
	web/js/live/page.js \
	web/js/live/topology.js \
	web/js/main.js \
	web/js/node-bar.js \
	web/js/notices.js \
	web/js/poll.js \
	web/js/radio/page.js \
	web/js/radio/recordings.js \
	web/js/radio/settings.js \
	web/js/radio/survey.js \
	web/js/scale.js \
	web/js/segments.js \
	web/js/settings/channel.js \
	web/js/settings/complex.js \
	web/js/settings/field.js \
	web/js/settings/form.js \
	web/js/settings/network.js \
	web/js/settings/offer.js \
	web/js/settings/roles.js \
	web/js/settings/split.js \
	web/js/settings/vectors.js \
	web/js/signal/constellation.js \
	web/js/signal/levels.js \
	web/js/signal/page.js \
	web/js/signal/spectrum.js \
	web/js/signal/timeline.js \
	web/js/store.js \
	web/js/table.js \
	web/js/theme.js \
	web/js/token.js \
	web/js/width.js

EXTRA_DIST += web/.eslintrc.json web/tsconfig.json web/types.d.ts
