#include "plugin/internals.h"
#include "plugin/native.h"
#include "scenario/schemes.h"
#include "util/text.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MAX_FILE_MIB = 256 };

static bool ends_in(const char *path, const char *ending)
{
    const char *dot = strrchr(path, '.');
    return dot && strcasecmp(dot, ending) == 0;
}

static bool find_language(struct plugin *plugin, const char *bytes, size_t length,
                          struct cocast_error *error)
{
    const bool is_elf = length > SELFMAG && memcmp(bytes, ELFMAG, SELFMAG) == 0;
    plugin->is_python = !is_elf && ends_in(plugin->path, ".py");
    if (is_elf || plugin->is_python)
        return true;
    if (ends_in(plugin->path, ".c"))
        return cocast_fail(error, "",
                           "build it first: cc -O2 -g -shared -fPIC %s -o scheme.so "
                           "$(pkg-config --cflags cocast)",
                           plugin->hooks.file);
    return cocast_fail(error, "",
                       "a plug-in is a Python file that ends in .py, or a shared object");
}

static bool keep_copy(struct plugin *plugin, const char *bytes, size_t length,
                      struct cocast_error *error)
{
    plugin->code_hash = plugin_hash_bytes(0, bytes, length);
    plugin_hash_text(plugin->code_hash, plugin->code_hash_text);
    plugin->code = memfd_create("cocast-plugin", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    return (plugin->code >= 0 && write(plugin->code, bytes, length) == (ssize_t)length &&
            fcntl(plugin->code, F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_GROW | F_SEAL_SHRINK) == 0) ||
           cocast_fail(error, "", "cannot keep a copy of it: %s", strerror(errno));
}

static bool read_code(struct plugin *plugin, const char *path, struct cocast_error *error)
{
    struct stat about;
    if (!realpath(path, plugin->path) || stat(plugin->path, &about) != 0)
        return cocast_fail(error, "", "%s", strerror(errno));
    if (!S_ISREG(about.st_mode))
        return cocast_fail(error, "", "it is not a file");
    if (plugin->use == COCAST_PLUGIN_IN_DAEMON && !plugin_check_owner(path, error))
        return false;
    plugin->hooks.path = plugin->path;
    plugin->hooks.file = basename(plugin->path);
    size_t length;
    char *bytes = cocast_read_bytes(plugin->path, MAX_FILE_MIB, &length, error);
    const bool read = bytes && find_language(plugin, bytes, length, error) &&
                      keep_copy(plugin, bytes, length, error);
    free(bytes);
    return read;
}

static bool describe(struct plugin *plugin, struct cocast_error *error)
{
    if (plugin->use == COCAST_PLUGIN_IN_COMMAND && !plugin->is_python)
        native_catch_crashes(false);
    json_t *answer = plugin_ask_json(plugin, (struct wire_message){WIRE_DESCRIBE, 0, ""}, error);
    if (!answer) {
        /* The caller names the file. */
        const size_t length = strlen(plugin->hooks.file);
        const char *rest = error->message;
        if (strncmp(rest, plugin->hooks.file, length) == 0 && rest[length] == ':')
            rest += length + 1;
        const bool has_line = rest != error->message && *rest != ' ';
        return cocast_fail(error, "", "%s%s", has_line ? "line " : "", rest + (*rest == ' '));
    }
    const bool valid = plugin_description_read(answer, &plugin->about, error);
    json_decref(answer);
    return valid;
}

static void make_scheme(struct plugin *plugin)
{
    const struct plugin_description *about = &plugin->about;
    plugin->hooks.plan_text = plugin_plan_text;
    plugin->hooks.file_hash = plugin->code_hash_text;
    plugin->scheme = (struct cocast_scheme){
        .name = about->name,
        .title = *about->title ? about->title : about->name,
        .summary = *about->summary ? about->summary : "A scheme from a plug-in.",
        .min_sources = about->min_sources,
        .max_sources = about->max_sources,
        .min_relays = about->min_relays,
        .max_relays = about->max_relays,
        .modulations = about->modulations,
        .has_power_split = about->power_split > 0,
        .options = about->options,
        .option_count = about->option_count,
        .plan = plugin_plan,
        .plugin = &plugin->hooks,
    };
    plugin_set_methods(plugin);
}

/* One that fails keeps its place, since its program is about to end. */
static struct plugin plugins[COCAST_MAX_PLUGINS];
static int plugin_count;

static void end_workers(void)
{
    for (int i = 0; i < plugin_count; i++)
        plugin_runners_end(&plugins[i]);
}

void cocast_plugins_end_idle_workers(void)
{
    for (int i = 0; i < plugin_count; i++)
        plugin_runners_end_idle(&plugins[i]);
}

const struct cocast_scheme *cocast_plugin_load(const char *path, enum cocast_plugin_use use,
                                               struct cocast_error *error)
{
    if (plugin_count == COCAST_MAX_PLUGINS) {
        cocast_fail(error, "", "at most %d plug-ins can be loaded", COCAST_MAX_PLUGINS);
        return NULL;
    }
    if (plugin_count == 0)
        atexit(end_workers);
    struct plugin *plugin = &plugins[plugin_count++];
    plugin->use = use;
    plugin->plans = json_object();
    pthread_mutex_init(&plugin->planning, NULL);
    pthread_mutex_init(&plugin->plans_lock, NULL);
    if (!read_code(plugin, path, error) || !describe(plugin, error))
        return NULL;
    make_scheme(plugin);
    return cocast_schemes_add(&plugin->scheme, error) ? &plugin->scheme : NULL;
}

bool cocast_plugins_load(const struct cocast_words *paths, enum cocast_plugin_use use)
{
    struct cocast_error error;
    for (int i = 0; i < paths->count; i++)
        if (!cocast_plugin_load(paths->word[i], use, &error))
            return cocast_report(paths->word[i], &error, false);
    return true;
}

bool cocast_plugin_save(const struct cocast_scheme *scheme, const char *path,
                        struct cocast_error *error)
{
    const int code = ((const struct plugin *)scheme)->code;
    const int copy = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    off_t done = 0;
    ssize_t count = copy < 0 ? -1 : 1;
    while (count > 0)
        count = sendfile(copy, code, &done, (size_t)MAX_FILE_MIB << 20);
    const bool saved = count == 0 || cocast_fail(error, "", "%s: %s", path, strerror(errno));
    if (copy >= 0)
        close(copy);
    return saved;
}
