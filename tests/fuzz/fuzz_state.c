/* Saved state, and what peers send: a record, a latch or a report. What is read must read back. */
#include "daemon/control/latch.h"
#include "daemon/control/record.h"
#include "scenario/report.h"
#include "tests/fuzz/fuzz.h"

#include <stdlib.h>
#include <string.h>

static void try_record(const json_t *document)
{
    struct cocast_error error = {0};
    struct cocast_record *record = cocast_record_read(document, &error);
    struct cocast_record *again = record ? cocast_record_read(record->stored, &error) : NULL;
    if (record ? !again || again->hash != record->hash : !*error.message)
        abort();
    cocast_record_release(record);
    cocast_record_release(again);
}

static void try_latch(const json_t *object)
{
    struct cocast_latch latch, again;
    if (!cocast_latch_read(object, &latch, NULL))
        return;

    json_t *written = cocast_latch_write(&latch);
    if (!cocast_latch_read(written, &again, NULL) || memcmp(&latch, &again, sizeof latch) != 0)
        abort();
    json_decref(written);
    cocast_latch_stop(&latch, 1, 0);
    if (!cocast_latch_holders(&latch))
        abort();
}

static void try_report(const json_t *object)
{
    struct cocast_report report;
    if (!cocast_report_read(object, &report, NULL))
        return;
    json_t *written = cocast_report_write(&report);
    if (!cocast_report_read(written, &report, NULL))
        abort();
    json_decref(written);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_t *document = cocast_json_parse((const char *)data, size, NULL);
    try_record(document);
    try_latch(json_object_get(document, "latch"));
    try_report(json_object_get(document, "report"));
    json_decref(document);
    return 0;
}
