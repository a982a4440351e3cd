#include "cli/figures/determinant.h"

#include <string.h>

#define COLUMN "min_determinant"

/* Too large for a stack. */
static struct sweep_job_point point;

bool cocast_plots_determinant(const struct cocast_campaign_request *request)
{
    return strcasecmp(request->plot.y.column, COLUMN) == 0;
}

bool cocast_check_determinants(const struct sweep_job *job, struct cocast_error *error)
{
    for (size_t i = 0; i < sweep_job_points(job); i++) {
        if (!sweep_job_point(job, i, &point, error))
            return false;
        const struct cocast_scheme *scheme = point.scenario.network.scheme;
        if (!scheme->min_determinant)
            return cocast_fail(error, "plot.y",
                               "in \"%s\": %s is not a space-time block code, and has no " COLUMN,
                               point.series, scheme->name);
    }
    return true;
}

static void write_row(FILE *out)
{
    const struct cocast_network *network = &point.scenario.network;
    const struct cocast_determinant found =
        network->scheme->min_determinant(network, &point.scenario.plan);
    fprintf(out, "%.7g,%s", found.least, found.is_bound ? "upper_bound" : "");
    cocast_csv_number(out, found.weight);
    cocast_csv_text(out, point.series);
    cocast_csv_text(out, network->scheme->name);
    cocast_csv_text(out, cocast_modulation_name(network->modulation));
    cocast_csv_text(out, point.of_campaign.axis);
    cocast_csv_value(out, point.of_campaign.value);
    cocast_csv_text(out, point.of_campaign.campaign);
    cocast_csv_text(out, cocast_program_version());
    fputs(",computed\n", out);
}

bool cocast_write_determinants(const struct sweep_job *job, FILE *out, struct cocast_error *error)
{
    fputs(COLUMN ",flags,weight,series,scheme,modulation,axis,value,campaign,version,origin\n",
          out);
    for (size_t i = 0; i < sweep_job_points(job); i++) {
        if (!sweep_job_point(job, i, &point, error))
            return false;
        write_row(out);
    }
    return true;
}
