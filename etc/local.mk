scenariodir = $(pkgdatadir)/scenarios
dist_scenario_DATA =
dist_scenario_DATA += etc/scenarios/direct.json
dist_scenario_DATA += etc/scenarios/dstnc.json
dist_scenario_DATA += etc/scenarios/dstfnc.json
dist_scenario_DATA += etc/scenarios/repetition.json
dist_scenario_DATA += etc/scenarios/dcc.json
dist_scenario_DATA += etc/scenarios/dcfc.json
dist_scenario_DATA += etc/scenarios/dcfc-clusters.json
dist_example_DATA += etc/cocastd.json
dist_scenario_DATA += etc/scenarios/tdm-ddd.json
dist_scenario_DATA += etc/scenarios/s-ddd.json
dist_scenario_DATA += etc/scenarios/dqsfc.json
dist_scenario_DATA += etc/scenarios/cyclotomic.json
dist_scenario_DATA += etc/scenarios/alamouti.json

monitoringdir = $(pkgdatadir)/monitoring
dist_monitoring_DATA = etc/monitoring/alerts.yml etc/monitoring/grafana.json \
	etc/monitoring/prometheus.yml
