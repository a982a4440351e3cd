#include "daemon/services.h"

#include "daemon/campaign/routes.h"
#include "daemon/gains/routes.h"
#include "daemon/recording/packet_logs.h"
#include "daemon/recording/recordings.h"
#include "daemon/routes/forward.h"
#include "daemon/routes/peer.h"
#include "daemon/routes/public.h"
#include "daemon/telemetry/signal.h"
#include "daemon/telemetry/telemetry.h"
#include "plugin/load.h"

bool cocast_services_open(struct cocast_services *services, const struct cocast_config *config,
                          uint64_t round_limit, struct cocast_error *error)
{
    struct cocast_node *node = services->node = cocast_node_open(config, round_limit, error);
    if (!node || !cocast_telemetry_open(node, error))
        return false;
    services->campaigns = cocast_campaign_store_open(node, error);
    services->autogain = services->campaigns ? cocast_autogain_open(node, error) : NULL;
    if (!services->autogain)
        return false;
    services->recordings = cocast_recordings_open(node->engine, config->node, config->state_dir,
                                                  config->recordings_quota_bytes, error);
    if (!services->recordings)
        return false;
    services->packet_logs =
        cocast_packet_logs_open(node, services->recordings, config->state_dir, error);
    return services->packet_logs != NULL;
}

void cocast_services_add_routes(const struct cocast_services *services,
                                struct cocast_server_setup *setup)
{
    setup->forwarder = cocast_node_forwarder(services->node);
    setup->tables[setup->table_count++] = cocast_node_routes(services->node);
    setup->tables[setup->table_count++] = cocast_peer_routes(services->node);
    setup->tables[setup->table_count++] = cocast_recording_routes(services->recordings);
    setup->tables[setup->table_count++] = cocast_packet_log_routes(services->packet_logs);
    setup->tables[setup->table_count++] = cocast_campaign_routes(services->campaigns);
    setup->tables[setup->table_count++] = cocast_gain_routes(services->autogain);
    setup->tables[setup->table_count++] = cocast_signal_routes(services->node);
}

void cocast_services_tick(const struct cocast_services *services)
{
    cocast_node_tick(services->node);
    cocast_telemetry_tick(services->node);
    cocast_autogain_tick(services->autogain);
    cocast_plugins_end_idle_workers();
}

void cocast_services_close(struct cocast_services *services, struct cocast_server *server)
{
    cocast_autogain_cancel(services->autogain, true);
    cocast_campaign_store_suspend(services->campaigns);
    if (services->node)
        cocast_node_wind_down(services->node);
    cocast_server_stop(server);
    cocast_autogain_close(services->autogain);
    cocast_campaign_store_close(services->campaigns);
    cocast_packet_logs_close(services->packet_logs);
    cocast_recordings_close(services->recordings);
    cocast_telemetry_close(services->node);
    cocast_node_close(services->node);
    *services = (struct cocast_services){0};
}
