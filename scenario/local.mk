noinst_LTLIBRARIES += scenario/libscenario.la
scenario_libscenario_la_SOURCES =
scenario_libscenario_la_SOURCES += scenario/air.c scenario/air.h
scenario_libscenario_la_SOURCES += scenario/campaign.c scenario/campaign.h
scenario_libscenario_la_SOURCES += scenario/campaign_check.c scenario/campaign_check.h
scenario_libscenario_la_SOURCES += scenario/campaign_points.c scenario/campaign_points.h
scenario_libscenario_la_SOURCES += scenario/channel.c scenario/channel.h
scenario_libscenario_la_SOURCES += scenario/coding_vectors.c scenario/coding_vectors.h
scenario_libscenario_la_SOURCES += scenario/conditions.c scenario/conditions.h
scenario_libscenario_la_SOURCES += scenario/network.c scenario/network.h
scenario_libscenario_la_SOURCES += scenario/plugin_plan.c scenario/plugin_plan.h
scenario_libscenario_la_SOURCES += scenario/report.c scenario/report.h
scenario_libscenario_la_SOURCES += scenario/results_csv.c scenario/results_csv.h
scenario_libscenario_la_SOURCES += scenario/scenario.c scenario/scenario.h
scenario_libscenario_la_SOURCES += scenario/schemes.c scenario/schemes.h

SCENARIO_LIBS = scenario/libscenario.la $(DSP_LIBS)
