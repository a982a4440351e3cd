#include "cli/lab/namespaces.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"
#define FOLDER "/run/netns/"

enum { LONGEST_NAME = 32, CANNOT_RUN = 127 };

struct name {
    char text[sizeof FOLDER + LONGEST_NAME + 12];
};

static struct name name_of(const char *folder, const struct cocast_lab_namespaces *namespaces,
                           int node)
{
    struct name name;
    snprintf(name.text, sizeof name.text, "%s%s-%d", folder, namespaces->name, node);
    return name;
}

bool cocast_lab_namespaces_check(const struct cocast_lab_namespaces *namespaces,
                                 cocast_nodeset nodes, struct cocast_error *error)
{
    const char *name = namespaces->name;
    if (!name[0] || name[0] == '-' || strlen(name) > LONGEST_NAME ||
        name[strspn(name, NAME_CHARACTERS)])
        return cocast_fail(error, "--ip",
                           "give a name of up to %d letters, digits, '-' and '_', such as `radio`",
                           LONGEST_NAME);
    if (geteuid() != 0)
        return cocast_fail(error, "--ip", "makes network namespaces, which takes root; use sudo");
    COCAST_EACH_NODE (node, nodes) {
        const struct name taken = name_of("", namespaces, node);
        if (access(name_of(FOLDER, namespaces, node).text, F_OK) == 0)
            return cocast_fail(error, "--ip",
                               "the namespace %s exists. Give another name, or if nothing uses it, "
                               "run `ip netns delete %s`",
                               taken.text, taken.text);
    }
    return true;
}

/* Returns its exit status. It says on standard error what went wrong. */
static int run_ip(const char *const *argv)
{
    const pid_t child = fork();
    if (child == 0) {
        execvp("ip", (char *const *)argv);
        execv("/usr/sbin/ip", (char *const *)argv);
        _exit(CANNOT_RUN);
    }
    int status;
    return child > 0 && waitpid(child, &status, 0) == child && WIFEXITED(status)
               ? WEXITSTATUS(status)
               : 1;
}

/* A process of its own, since a lab that is killed cannot tidy up. It answers with the status of
 * the first command that failed, and removes only what it made. */
static _Noreturn void keep(const struct cocast_lab_namespaces *namespaces, cocast_nodeset nodes,
                           int lifeline)
{
    setsid();
    dup2(lifeline, STDIN_FILENO);
    dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
    closefrom(STDERR_FILENO + 1);
    cocast_nodeset made = 0;
    unsigned char status = 0;
    COCAST_EACH_NODE (node, status ? 0 : nodes) {
        const struct name name = name_of("", namespaces, node);
        status = (unsigned char)run_ip((const char *[]){"ip", "netns", "add", name.text, NULL});
        if (status)
            break;
        made |= cocast_node_bit(node);
        status = (unsigned char)run_ip(
            (const char *[]){"ip", "-netns", name.text, "link", "set", "lo", "up", NULL});
    }
    send(STDIN_FILENO, &status, 1, MSG_NOSIGNAL);
    while (read(STDIN_FILENO, &status, 1) < 0 && errno == EINTR)
        continue;
    COCAST_EACH_NODE (node, made)
        run_ip((const char *[]){"ip", "netns", "delete", name_of("", namespaces, node).text, NULL});
    _exit(0);
}

bool cocast_lab_namespaces_open(struct cocast_lab_namespaces *namespaces, cocast_nodeset nodes,
                                struct cocast_error *error)
{
    int ends[2];
    if (!namespaces->name)
        return true;
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0 ||
        (namespaces->keeper = fork()) < 0)
        return cocast_fail(error, "", "cannot start a process: %s", strerror(errno));
    if (namespaces->keeper == 0)
        keep(namespaces, nodes, ends[1]);
    close(ends[1]);
    namespaces->lifeline = ends[0];
    unsigned char status = 1;
    if (read(namespaces->lifeline, &status, 1) == 1 && status == 0)
        return true;
    return cocast_fail(error, "--ip", "%s",
                       status == CANNOT_RUN
                           ? "needs the command `ip`; install the package iproute2"
                           : "`ip` could not make the namespaces. A container may forbid them");
}

void cocast_lab_namespaces_close(struct cocast_lab_namespaces *namespaces)
{
    if (namespaces->keeper <= 0)
        return;
    close(namespaces->lifeline);
    waitpid(namespaces->keeper, NULL, 0);
}

static bool has_ipv6(void)
{
    return access("/proc/net/if_inet6", F_OK) == 0;
}

json_t *cocast_lab_ip_config(const struct cocast_lab_namespaces *namespaces, int node)
{
    if (!namespaces->name)
        return NULL;
    return json_pack("{ss s[ss*] ss}", "interface", "cocast0", "subnet", "10.77.0.0/24",
                     has_ipv6() ? "fd77::/64" : NULL, "namespace",
                     name_of("", namespaces, node).text);
}

void cocast_lab_announce_ip(const struct cocast_lab_namespaces *namespaces, int source,
                            int destination)
{
    const struct name from = name_of("", namespaces, source),
                      to = name_of("", namespaces, destination);
    fprintf(stderr,
            "Node k has the address 10.77.0.k%s in the network namespace %s-k. Try, as root:\n"
            "  ip netns exec %s ping -c 5 10.77.0.%d\n"
            "  ip netns exec %s iperf3 --server --one-off --daemon\n"
            "  ip netns exec %s iperf3 --client 10.77.0.%d\n",
            has_ipv6() ? " and fd77::k" : "", namespaces->name, from.text, destination, to.text,
            from.text, destination);
}
