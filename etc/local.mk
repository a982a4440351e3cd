dist_example_DATA += etc/cocastd.json etc/nginx.conf

# Whatever the folder holds, so that a new scheme's scenario needs no line here.
scenariodir = $(pkgdatadir)/scenarios
dist_scenario_DATA = $(srcdir)/etc/scenarios/*.json

monitoringdir = $(pkgdatadir)/monitoring
dist_monitoring_DATA = etc/monitoring/alerts.yml etc/monitoring/grafana.json \
	etc/monitoring/prometheus.yml
