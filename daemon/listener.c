#include "daemon/listener.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int cocast_listen(const struct cocast_config *config, struct cocast_error *error)
{
    const int on = 1, off = 0;
    const int listener = socket(config->address.ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (listener >= 0) {
        setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
        if (config->address.ss_family == AF_INET6)
            setsockopt(listener, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
        if (bind(listener, (const struct sockaddr *)&config->address, config->address_size) == 0 &&
            listen(listener, SOMAXCONN) == 0)
            return listener;
    }
    cocast_fail(error, "listen", "%s: %s", config->listen, strerror(errno));
    if (listener >= 0)
        close(listener);
    return -1;
}

static bool read_pem(const char *field, const char *path, const char *label, char **text,
                     struct cocast_error *error)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return cocast_fail(error, field, "%s: %s", path, strerror(errno));
    *text = calloc(1, COCAST_MAX_FILE_BYTES + 1);
    const bool found =
        *text && fread(*text, 1, COCAST_MAX_FILE_BYTES, file) && strstr(*text, label);
    fclose(file);
    return found || cocast_fail(error, field, "%s holds no %s in PEM form", path, label);
}

bool cocast_credentials_read(const struct cocast_tls_config *tls,
                             struct cocast_credentials *credentials, struct cocast_error *error)
{
    return !tls->certificate_file[0] ||
           (read_pem("tls.certificate_file", tls->certificate_file, "CERTIFICATE",
                     &credentials->certificate, error) &&
            read_pem("tls.key_file", tls->key_file, "PRIVATE KEY", &credentials->key, error));
}

void cocast_credentials_free(struct cocast_credentials *credentials)
{
    free(credentials->certificate);
    free(credentials->key);
    *credentials = (struct cocast_credentials){0};
}
