#include "daemon/traffic/tun.h"

#include "dsp/llc/port.h"

#include <errno.h>
#include <fcntl.h>
#include <ifaddrs.h>
#include <linux/capability.h>
#include <linux/if_tun.h>
#include <netinet/in.h>
#include <pwd.h>
#include <sched.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <linux/ipv6.h> /* after netinet/in.h, whose types it then leaves alone */

#define FIELD "ip.interface"
#define PRIVILEGE_ADVICE \
    "Run the daemon by its systemd unit, or first run `cocastd --create-interface USER` as root"

/* ---- The namespace ---- */

/* `*home` is the way back, or -1 if none is needed. */
static bool enter_namespace(const struct cocast_ip_config *config, int *home,
                            struct cocast_error *error)
{
    *home = -1;
    if (!config->namespace[0])
        return true;
    char path[sizeof "/run/netns/" + sizeof config->namespace];
    snprintf(path, sizeof path, "/run/netns/%s", config->namespace);
    const int own = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
    const int other = own < 0 ? -1 : open(path, O_RDONLY | O_CLOEXEC);
    if (other >= 0 && setns(other, CLONE_NEWNET) == 0)
        *home = own;
    else
        cocast_fail(error, "ip.namespace", "cannot enter %s: %s. %s", path, strerror(errno),
                    errno == ENOENT ? "`ip netns add` makes one"
                                    : "It takes root, outside the systemd unit");
    if (other >= 0)
        close(other);
    if (own >= 0 && *home < 0)
        close(own);
    return *home >= 0;
}

static bool leave_namespace(int home, struct cocast_error *error)
{
    if (home < 0)
        return true;
    const bool left = setns(home, CLONE_NEWNET) == 0 ||
                      cocast_fail(error, "ip.namespace", "cannot leave it: %s", strerror(errno));
    close(home);
    return left;
}

/* ---- The interface ---- */

static struct ifreq request_for(const struct cocast_ip_config *config)
{
    struct ifreq request = {0};
    memcpy(request.ifr_name, config->interface, sizeof request.ifr_name);
    return request;
}

/* The interface is made if there is none. Returns its file, or -1. */
static int attach(const struct cocast_ip_config *config, struct cocast_error *error)
{
    const int tun = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC);
    if (tun < 0) {
        cocast_fail(error, FIELD,
                    "cannot open /dev/net/tun: %s. It needs the kernel's module `tun`, and "
                    "permission to read and write",
                    strerror(errno));
        return -1;
    }
    struct ifreq request = request_for(config);
    request.ifr_flags = IFF_TUN | IFF_NO_PI;
    if (ioctl(tun, TUNSETIFF, &request) == 0)
        return tun;
    if (errno == EBUSY || errno == EINVAL)
        cocast_fail(error, FIELD, "%s exists, and is %s; choose another name", config->interface,
                    errno == EBUSY ? "in use" : "not a plain TUN interface");
    else
        cocast_fail(error, FIELD, "cannot make or open %s: %s. " PRIVILEGE_ADVICE,
                    config->interface, strerror(errno));
    close(tun);
    return -1;
}

static bool set_ipv4(int control, const struct cocast_ip_config *config, unsigned long what,
                     const void *bytes)
{
    struct ifreq request = request_for(config);
    struct sockaddr_in address = {.sin_family = AF_INET};
    memcpy(&address.sin_addr, bytes, sizeof address.sin_addr);
    memcpy(&request.ifr_addr, &address, sizeof address);
    return ioctl(control, what, &request) == 0;
}

static bool add_address(int control, const struct cocast_ip_config *config,
                        enum cocast_ip_family family, int node)
{
    const struct cocast_ip_address address = cocast_node_address(config, family, node);
    const int prefix = config->subnets[family].prefix;
    if (family == COCAST_IPV4) {
        const uint32_t mask = htonl(UINT32_MAX << (32 - prefix));
        return set_ipv4(control, config, SIOCSIFADDR, address.bytes) &&
               set_ipv4(control, config, SIOCSIFNETMASK, &mask);
    }
    struct in6_ifreq request = {.ifr6_prefixlen = (uint32_t)prefix,
                                .ifr6_ifindex = (int)if_nametoindex(config->interface)};
    memcpy(&request.ifr6_addr, address.bytes, sizeof address.bytes);
    return ioctl(control, SIOCSIFADDR, &request) == 0 || errno == EEXIST;
}

static bool bring_up(int control, const struct cocast_ip_config *config)
{
    struct ifreq mtu = request_for(config), flags = mtu;
    mtu.ifr_mtu = COCAST_IP_MTU;
    if (ioctl(control, SIOCSIFMTU, &mtu) != 0 || ioctl(control, SIOCGIFFLAGS, &flags) != 0)
        return false;
    flags.ifr_flags |= IFF_UP;
    return ioctl(control, SIOCSIFFLAGS, &flags) == 0;
}

static bool has_address(const struct cocast_ip_config *config, enum cocast_ip_family family,
                        int node)
{
    struct ifaddrs *all;
    if (getifaddrs(&all) != 0)
        return false;
    bool found = false;
    for (const struct ifaddrs *one = all; one; one = one->ifa_next) {
        if (!one->ifa_addr || one->ifa_addr->sa_family != cocast_socket_family(family) ||
            strcmp(one->ifa_name, config->interface) != 0 || !(one->ifa_flags & IFF_UP))
            continue;
        const void *bytes = &((const struct sockaddr_in *)one->ifa_addr)->sin_addr;
        if (family == COCAST_IPV6)
            bytes = &((const struct sockaddr_in6 *)one->ifa_addr)->sin6_addr;
        found |= cocast_address_node(config, family, bytes) == node;
    }
    freeifaddrs(all);
    return found;
}

static bool configure(const struct cocast_ip_config *config, int node, struct cocast_error *error)
{
    for (int family = 0; family < COCAST_IP_FAMILIES; family++) {
        if (!config->subnets[family].prefix || has_address(config, family, node))
            continue;
        const int control = socket(cocast_socket_family(family), SOCK_DGRAM | SOCK_CLOEXEC, 0);
        const bool done =
            control >= 0 && add_address(control, config, family, node) && bring_up(control, config);
        const int cause = errno;
        if (control >= 0)
            close(control);
        if (!done)
            return cocast_fail(error, "ip.subnet", "cannot give %s the address %s: %s. %s",
                               config->interface, cocast_address_text(config, family, node).text,
                               strerror(cause),
                               cause == EPERM ? PRIVILEGE_ADVICE
                                              : "Is that version of IP turned off on this host?");
    }
    return true;
}

/* ---- Privilege ---- */

/* Root would get it back by running a program, unless no program can give it any. */
static bool give_up_net_admin(struct cocast_error *error)
{
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];
    const uint32_t net_admin = CAP_TO_MASK(CAP_NET_ADMIN);
    bool done = syscall(SYS_capget, &header, sets) == 0;
    if (done && sets[0].permitted & net_admin) {
        prctl(PR_CAPBSET_DROP, CAP_NET_ADMIN, 0, 0, 0);
        sets[0].effective &= ~net_admin;
        sets[0].permitted &= ~net_admin;
        sets[0].inheritable &= ~net_admin;
        done =
            syscall(SYS_capset, &header, sets) == 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0;
    }
    return done || cocast_fail(error, "ip", "cannot give up CAP_NET_ADMIN: %s", strerror(errno));
}

bool cocast_tun_open(struct cocast_ip_config *config, int node, struct cocast_error *error)
{
    int home;
    if (!config->interface[0])
        return true;
    if (!enter_namespace(config, &home, error))
        return false;
    config->tun = attach(config, error);
    const bool ready = config->tun >= 0 && configure(config, node, error);
    return leave_namespace(home, error) && ready && give_up_net_admin(error);
}

/* ---- Interfaces that outlast the process ---- */

static bool set_persistence(const struct cocast_ip_config *config, int tun, bool persists,
                            struct cocast_error *error)
{
    return ioctl(tun, TUNSETPERSIST, (unsigned long)persists) == 0 ||
           cocast_fail(error, FIELD, "cannot change %s: %s", config->interface, strerror(errno));
}

static bool remove_here(const struct cocast_ip_config *config, struct cocast_error *error)
{
    if (!if_nametoindex(config->interface))
        return true;
    const int tun = attach(config, error);
    if (tun < 0)
        return false;
    const bool removed = set_persistence(config, tun, false, error);
    close(tun);
    return removed;
}

static bool create_here(const struct cocast_ip_config *config, int node, uid_t owner,
                        struct cocast_error *error)
{
    /* One that is left over may have the addresses of an older file. */
    const int tun = remove_here(config, error) ? attach(config, error) : -1;
    if (tun < 0)
        return false;
    const bool created = (ioctl(tun, TUNSETOWNER, (unsigned long)owner) == 0 ||
                          cocast_fail(error, FIELD, "cannot give %s away: %s", config->interface,
                                      strerror(errno))) &&
                         configure(config, node, error) &&
                         set_persistence(config, tun, true, error);
    close(tun);
    return created;
}

bool cocast_tun_create(const struct cocast_ip_config *config, int node, const char *user,
                       struct cocast_error *error)
{
    int home;
    if (!config->interface[0])
        return true;
    const struct passwd *owner = getpwnam(user);
    if (!owner)
        return cocast_fail(error, "--create-interface", "there is no user \"%s\"", user);
    if (!enter_namespace(config, &home, error))
        return false;
    const bool created = create_here(config, node, owner->pw_uid, error);
    return leave_namespace(home, error) && created;
}

bool cocast_tun_remove(const struct cocast_ip_config *config, struct cocast_error *error)
{
    int home;
    if (!config->interface[0])
        return true;
    if (!enter_namespace(config, &home, error))
        return false;
    const bool removed = remove_here(config, error);
    return leave_namespace(home, error) && removed;
}
