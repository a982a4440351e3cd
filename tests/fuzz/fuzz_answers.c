/* What peers answer, as {"diagnoses", "rounds", "shares": [one for each of three nodes]}. Whatever
 * the shares say, no TX gain may be raised above its node's highest. */
#include "api/diagnosis.h"
#include "daemon/control/peer_records.h"
#include "daemon/gains/advice.h"
#include "daemon/gains/search.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/whole_node.h"

#include <math.h>
#include <string.h>

enum { NODES = 3, READINGS = 4 };

static void try_diagnoses(const json_t *given)
{
    json_t *list = json_array(), *warnings = json_array();
    cocast_diagnoses_merge(list, given, 0);
    cocast_diagnoses_warn(list, warnings);
    REQUIRE(json_array_size(warnings) == json_array_size(list));
    cocast_diagnoses_merge(list, given, 0);
    REQUIRE(json_array_size(warnings) == json_array_size(list));
    json_decref(list);
    json_decref(warnings);
}

static void try_rounds(const struct cocast_call *call)
{
    struct cocast_peer_records peer;
    cocast_peer_records_read(call, 2, &peer);
    REQUIRE(peer.answered || peer.records.size == 0);
    free(peer.records.bytes);
}

static void check_plan(const struct cocast_gain_plan *plan)
{
    json_t *advice = json_array(), *unmended = json_object();
    cocast_gain_advise(plan, advice, unmended);
    json_decref(advice);
    json_decref(unmended);
    for (int node = 1; node <= NODES; node++) {
        const struct cocast_gain *tx = &plan->readings->nodes[node].tx;
        const double step_db = plan->forecast.tx_step_db[node];
        REQUIRE(!isnan(step_db) && !isnan(plan->forecast.rx_step_db[node]));
        REQUIRE(!(step_db > 0 && tx->now_db + step_db > tx->highest_db + 1e-6));
    }
}

static void try_shares(const json_t *given, bool level)
{
    static struct cocast_record *record;
    static struct cocast_gain_search search;
    record = record ? record : whole_node_network();
    const json_t *shares[COCAST_NODE_TABLE] = {0};
    for (int node = 1; node <= NODES; node++)
        shares[node] = json_array_get(given, node - 1);
    search = (struct cocast_gain_search){0};
    cocast_settings_defaults(&cocast_gain_request_settings, &search.request);
    search.request.level = level;
    cocast_readings_make(record, shares, &search.readings);

    static struct cocast_gain_plan survey;
    survey = (struct cocast_gain_plan){.readings = &search.readings, .request = &search.request};
    cocast_gain_plan_make(&survey);
    check_plan(&survey);
    for (int i = 0; i < READINGS; i++)
        if (cocast_gain_search_next(&search) != COCAST_GAINS_WAIT)
            check_plan(&search.plan);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_t *document =
        cocast_json_parse((const char *)data, strnlen((const char *)data, size), NULL);
    try_diagnoses(json_object_get(document, "diagnoses"));
    try_rounds(&(struct cocast_call){.answer = document, .text = (char *)data, .length = size});
    if (json_object_get(document, "shares"))
        try_shares(json_object_get(document, "shares"), size % 2);
    json_decref(document);
    return 0;
}
