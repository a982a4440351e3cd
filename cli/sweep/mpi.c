/* The `cocast-mpi` command. Rank 0 is an ordinary sweep, which also lets the threads of the other
 * ranks at its work queue. Messages are plain structs, so every rank must run the same build. */
#include "cli/sweep/sweep.h"
#include "plugin/load.h"
#include "scenario/schemes.h"
#include "scenario/trace.h"
#include "util/clock.h"
#include "util/command_line.h"

#include <limits.h>
#include <mpi.h>
#include <stdio.h>
#include <string.h>

enum { LEADER = 0 };
enum { TAG_RESULT, TAG_OUTCOMES, TAG_ANSWER, TAG_LEAVING };

/* MPI's own waits spin, which would take a core from the leader's threads. */
static const double poll_s = 3e-4, remote_range_s = 0.05;

/* The next point. */
struct order {
    int threads; /* 0: there are no more */
    char scheme[32];
    char plugin_path[PATH_MAX], plugin_hash[32]; /* of its file; empty for a built-in scheme */
    struct cocast_network network;
    struct cocast_channel channel;
    struct cocast_simulation simulation; /* its pointers are of no use to another rank */
};

struct answer {
    struct sweep_range range;
    bool goes_on;
};

struct leader {
    int followers, still_working;
    struct cocast_outcome outcomes[SWEEP_MAX_RANGE_ROUNDS];
};

static void send_bytes(const void *data, size_t bytes, int rank, int tag)
{
    MPI_Send(data, (int)bytes, MPI_BYTE, rank, tag, MPI_COMM_WORLD);
}

static void receive_bytes(void *data, size_t bytes, int rank, int tag)
{
    MPI_Recv(data, (int)bytes, MPI_BYTE, rank, tag, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

static void broadcast(struct order *order)
{
    MPI_Bcast(order, sizeof *order, MPI_BYTE, LEADER, MPI_COMM_WORLD);
}

static void begin_point(void *context, const struct cocast_simulation *simulation, int threads)
{
    struct leader *leader = context;
    struct order order = {.threads = threads,
                          .network = *simulation->network,
                          .channel = *simulation->channel,
                          .simulation = *simulation};
    snprintf(order.scheme, sizeof order.scheme, "%s", order.network.scheme->name);
    const struct cocast_plugin_hooks *plugin = order.network.scheme->plugin;
    if (plugin) {
        snprintf(order.plugin_path, sizeof order.plugin_path, "%s", plugin->path);
        snprintf(order.plugin_hash, sizeof order.plugin_hash, "%s", plugin->file_hash);
    }
    broadcast(&order);
    leader->still_working = leader->followers;
}

static void answer_follower(struct leader *leader, struct sweep_work_queue *queue, int rank)
{
    struct sweep_result result;
    struct answer answer = {0};
    receive_bytes(&result, sizeof result, rank, TAG_RESULT);
    receive_bytes(leader->outcomes, sizeof leader->outcomes, rank, TAG_OUTCOMES);
    result.outcomes = leader->outcomes;
    answer.goes_on = sweep_work_queue_exchange(queue, &result, &answer.range);
    send_bytes(&answer, sizeof answer, rank, TAG_ANSWER);
}

static bool serve(void *context, struct sweep_work_queue *queue, double seconds)
{
    struct leader *leader = context;
    const double until_s = cocast_now_s() + seconds;
    while (leader->still_working && cocast_now_s() < until_s) {
        int has_come = 0;
        MPI_Status status;
        /* The first probe may only fetch a message, for the second to find. */
        for (int probes = 0; probes < 2 && !has_come; probes++)
            MPI_Iprobe(MPI_ANY_SOURCE, MPI_ANY_TAG, MPI_COMM_WORLD, &has_come, &status);
        if (!has_come) {
            cocast_sleep_s(poll_s);
        } else if (status.MPI_TAG == TAG_LEAVING) {
            receive_bytes(NULL, 0, status.MPI_SOURCE, TAG_LEAVING);
            leader->still_working--;
        } else {
            answer_follower(leader, queue, status.MPI_SOURCE);
        }
    }
    return !leader->still_working;
}

static int lead(int argc, char **argv, int ranks)
{
    static struct leader leader;
    leader.followers = ranks - 1;
    const struct sweep_cluster cluster = {begin_point, serve, &leader};
    const int status = sweep_main(argc, argv, 1, &cluster);
    broadcast(&(struct order){0});
    return status;
}

static bool ask_leader(void *lock, const struct sweep_result *result, struct sweep_range *next)
{
    struct answer answer;
    pthread_mutex_lock(lock);
    send_bytes(result, sizeof *result, LEADER, TAG_RESULT);
    send_bytes(result->outcomes, result->count * sizeof *result->outcomes, LEADER, TAG_OUTCOMES);
    receive_bytes(&answer, sizeof answer, LEADER, TAG_ANSWER);
    pthread_mutex_unlock(lock);
    *next = answer.range;
    return answer.goes_on;
}

/* A plug-in must be at the same path on every machine, with the same bytes. */
static bool find_scheme(struct order *order, struct cocast_error *error)
{
    const struct cocast_scheme *scheme = cocast_known_scheme_named(order->scheme);
    if (!scheme)
        scheme = cocast_plugin_load(order->plugin_path, COCAST_PLUGIN_IN_COMMAND, error);
    if (!scheme)
        return cocast_fail(error, "--plugin", "%s: %s", order->plugin_path, error->message);
    order->network.scheme = scheme;
    return !scheme->plugin || strcmp(scheme->plugin->file_hash, order->plugin_hash) == 0 ||
           cocast_fail(error, "--plugin", "%s differs from rank 0's", order->plugin_path);
}

/* A rank that cannot help says so, and the others do its share. */
static int follow(void)
{
    pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    struct order order;
    for (broadcast(&order); order.threads; broadcast(&order)) {
        struct cocast_simulation simulation = order.simulation;
        simulation.network = &order.network;
        simulation.channel = &order.channel;
        struct cocast_error error;
        struct sweep_workers *workers =
            find_scheme(&order, &error) && cocast_trace_load(&order.channel, &error)
                ? sweep_workers_create(&simulation, order.threads, &error)
                : NULL;
        if (workers) {
            sweep_workers_start(workers, (struct sweep_source){ask_leader, &lock, remote_range_s});
            sweep_workers_destroy(workers);
        } else {
            cocast_report("cocast-mpi", &error, COCAST_EXIT_FAILED);
        }
        send_bytes(NULL, 0, LEADER, TAG_LEAVING);
    }
    return COCAST_EXIT_OK;
}

static int run_sweep(int argc, char **argv)
{
    int threading, rank, ranks;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_SERIALIZED, &threading);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    int status = COCAST_EXIT_FAILED;
    if (threading >= MPI_THREAD_SERIALIZED)
        status = rank == LEADER ? lead(argc, argv, ranks) : follow();
    else if (rank == LEADER)
        fputs("cocast-mpi: this MPI library cannot be called from threads\n", stderr);
    MPI_Finalize();
    return status;
}

int main(int argc, char **argv)
{
    cocast_trace_allow_files();
    const char *word = argc > 1 ? argv[1] : "";
    if (strcmp(word, "sweep") == 0)
        return run_sweep(argc - 1, argv + 1);
    if (strcmp(word, "--version") == 0) {
        printf("cocast-mpi %s\n", cocast_program_version());
        return COCAST_EXIT_OK;
    }
    const bool asked = strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
    fputs(
        "Usage: cocast-mpi sweep SCENARIO [OPTION]...\n\n"
        "Shares `cocast sweep` among the ranks that mpirun or srun starts. It takes the same\n"
        "options and gives the same result. --threads counts for each rank, and is 1 by default.\n",
        asked ? stdout : stderr);
    return asked ? COCAST_EXIT_OK : COCAST_EXIT_BAD_INPUT;
}
