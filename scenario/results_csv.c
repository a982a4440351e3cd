#include "scenario/results_csv.h"

#include "util/command_line.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

/* New columns go last, for programs that read by position. */
void cocast_csv_header(FILE *out, bool of_campaign)
{
    fputs("snr_db,bits,bit_errors,ber,ber_low,ber_high,packets,packet_errors,"
          "symbols,symbol_errors,codewords,codeword_errors,rounds,error_rounds,ser,cer,per,"
          "ebn0_db,bits_per_channel_use,series,scheme,modulation,channel_knowledge,"
          "method,seed,version,origin",
          out);
    if (of_campaign)
        fputs(",axis,value,predicted_ber,predicted_ber_low,predicted_ber_high,measured_snr_db,"
              "ber_excluding_faults,elapsed_s,flags,finished",
              out);
    fputs(",union_bound,power_split,equaliser,conditions,campaign,"
          "rate_bps,goodput_bps,source,outage,outage_low,outage_high,outage_rate,plugin_hash,"
          "idealisations,per_low,per_high",
          out);
}

static void write_count(FILE *out, uint64_t count)
{
    fprintf(out, ",%" PRIu64, count);
}

static void write_counts(FILE *out, const struct cocast_csv_row *row)
{
    const struct cocast_errors *errors = &row->errors;
    write_count(out, errors->bits);
    write_count(out, errors->bit_errors);
    cocast_csv_number(out, errors->bits ? row->interval.ber : NAN);
    cocast_csv_number(out, row->interval.low);
    cocast_csv_number(out, row->interval.high);
    const uint64_t rest[] = {errors->packets,       errors->packet_errors, errors->symbols,
                             errors->symbol_errors, errors->codewords,     errors->codeword_errors,
                             row->rounds,           row->error_rounds};
    for (size_t i = 0; i < COCAST_COUNT(rest); i++)
        write_count(out, rest[i]);
}

static struct cocast_error_rates error_rates(const struct cocast_csv_row *row)
{
    const struct cocast_errors *errors = &row->errors;
    const struct cocast_error_rates counted = {
        (double)errors->symbol_errors / (double)errors->symbols,
        (double)errors->codeword_errors / (double)errors->codewords,
        (double)errors->packet_errors / (double)errors->packets,
    };
    return row->weighted ? *row->weighted : counted;
}

static void write_rates(FILE *out, const struct cocast_csv_row *row)
{
    const struct cocast_error_rates rates = error_rates(row);
    cocast_csv_number(out, rates.symbol);
    cocast_csv_number(out, rates.codeword);
    cocast_csv_number(out, rates.packet);
}

static void write_throughput(FILE *out, const struct cocast_csv_row *row)
{
    const struct cocast_network *network = row->network;
    const double sources = row->source ? 1 : cocast_nodeset_size(row->plan->sources);
    const double rounds_per_s =
        row->payload_share * network->symbol_rate_hz / row->plan->channel_uses;
    const double rate_bps = rounds_per_s * sources * network->packet_symbols * network->modulation;
    const double lost = error_rates(row).packet; /* a weighted estimate can pass 1 */
    cocast_csv_number(out, rate_bps);
    cocast_csv_number(out, rate_bps * (lost > 1 ? 0 : 1 - lost));
}

static void write_outage(FILE *out, const struct cocast_csv_row *row)
{
    const double cells[] = {row->outage.ber, row->outage.low, row->outage.high, row->outage_rate};
    for (size_t i = 0; i < COCAST_COUNT(cells); i++)
        cocast_csv_number(out, row->outage_rate > 0 ? cells[i] : NAN);
}

static bool has_pilots(const struct cocast_plan *plan)
{
    for (int i = 0; i < plan->slot_count; i++)
        if (plan->slots[i].pilots)
            return true;
    return false;
}

void cocast_csv_value(FILE *out, const json_t *value)
{
    if (json_is_number(value)) {
        fprintf(out, ",%.15g", json_number_value(value));
    } else if (json_is_string(value)) {
        cocast_csv_text(out, json_string_value(value));
    } else {
        char *text = cocast_json_text(value, false);
        cocast_csv_text(out, text ? text : "");
        free(text);
    }
}

static void write_point(FILE *out, const struct cocast_csv_point *point)
{
    static const struct cocast_csv_measurement nothing = {{NAN, NAN, NAN}, NAN, NAN, NAN, "", ""};
    const struct cocast_csv_measurement *measured = point->measured ? point->measured : &nothing;
    cocast_csv_text(out, point->axis);
    cocast_csv_value(out, point->value);
    cocast_csv_number(out, measured->predicted.ber);
    cocast_csv_number(out, measured->predicted.low);
    cocast_csv_number(out, measured->predicted.high);
    cocast_csv_number(out, measured->snr_db);
    cocast_csv_number(out, measured->ber_excluding_faults);
    cocast_csv_number(out, measured->elapsed_s);
    cocast_csv_text(out, measured->flags);
    cocast_csv_text(out, measured->finished);
}

static void write_idealisations(FILE *out, const struct cocast_network *network)
{
    const char *separator = "";
    fputc(',', out);
    for (int bit = 0; network->idealisations >> bit; bit++) {
        if (network->idealisations >> bit & 1) {
            fprintf(out, "%s%s", separator, cocast_idealisation_names[bit]);
            separator = " ";
        }
    }
}

void cocast_csv_row(FILE *out, const struct cocast_csv_row *row)
{
    const struct cocast_network *network = row->network;
    const double symbol_bits = network->modulation;
    const double round_bits =
        symbol_bits * network->packet_symbols * cocast_nodeset_size(row->plan->sources);
    if (isfinite(row->snr_db))
        fprintf(out, "%.10g", row->snr_db);
    write_counts(out, row);
    write_rates(out, row);
    cocast_csv_number(out, row->snr_db - 10 * log10(symbol_bits));
    cocast_csv_number(out, round_bits / row->plan->channel_uses);
    cocast_csv_text(out, row->series ? row->series : "");
    cocast_csv_text(out, network->scheme->name);
    cocast_csv_text(out, cocast_modulation_name(network->modulation));
    cocast_csv_text(out, has_pilots(row->plan) ? "pilots" : "none");
    cocast_csv_text(out, row->weighted ? "weighted" : "counted");
    if (row->seed >= 0)
        write_count(out, row->seed);
    else
        cocast_csv_text(out, "");
    cocast_csv_text(out, row->version ? row->version : cocast_program_version());
    cocast_csv_text(out, row->origin);
    if (row->point)
        write_point(out, row->point);
    cocast_csv_number(out, row->union_bound);
    cocast_csv_number(out, row->power_split);
    cocast_csv_text(out, cocast_plan_equaliser_name(row->plan));
    cocast_csv_text(out, row->conditions ? row->conditions : "");
    cocast_csv_text(out, row->point ? row->point->campaign : "");
    write_throughput(out, row);
    cocast_csv_number(out, row->source ? (double)row->source : NAN);
    write_outage(out, row);
    cocast_csv_text(out, row->plan->plugin_hash);
    write_idealisations(out, network);
    cocast_csv_number(out, row->per_low);
    cocast_csv_number(out, row->per_high);
}
