scenariodir = $(pkgdatadir)/scenarios
dist_scenario_DATA =
dist_scenario_DATA += etc/scenarios/direct.json
dist_scenario_DATA += etc/scenarios/dstnc.json
dist_example_DATA += etc/cocastd.json
