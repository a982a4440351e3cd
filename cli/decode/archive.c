#include "cli/decode/archive.h"

#include <archive.h>
#include <archive_entry.h>
#include <limits.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

enum { BLOCK_BYTES = 1 << 16 };

/* The names of the recording's two files, without their extensions. */
struct contents {
    char meta[PATH_MAX], data[PATH_MAX];
    bool has_meta, has_data;
};

static const char *cause(struct archive *archive)
{
    const char *text = archive_error_string(archive);
    return text ? text : "no cause is given";
}

static bool damaged(struct archive *archive, struct cocast_error *error)
{
    return cocast_fail(error, "", "the archive is truncated or damaged: %s", cause(archive));
}

static struct archive *start(const struct decode_input *input, const char *kind,
                             struct cocast_error *error)
{
    struct archive *archive = archive_read_new();
    if (!archive) {
        cocast_fail(error, "", "out of memory");
        return NULL;
    }
    archive_read_support_format_tar(archive);
    archive_read_support_format_zip(archive);
    archive_read_support_filter_gzip(archive);
    archive_read_support_filter_bzip2(archive);
    archive_read_support_filter_xz(archive);
    archive_read_support_filter_zstd(archive);
    lseek(fileno(input->file), 0, SEEK_SET);
    if (archive_read_open_fd(archive, fileno(input->file), BLOCK_BYTES) == ARCHIVE_OK)
        return archive;
    cocast_fail(error, "",
                "it is %s, but is truncated or holds no SigMF archive (%s); if it holds other "
                "samples, unpack it first",
                kind, cause(archive));
    archive_read_free(archive);
    return NULL;
}

/* Sets `name` to the next file's, or to NULL at the end. */
static bool next_file(struct archive *archive, const char **name, struct cocast_error *error)
{
    /* In the C locale, libarchive drops a name that is not ASCII. */
    const locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    const locale_t before = uselocale(utf8);
    struct archive_entry *entry;
    int status;
    *name = NULL;
    do {
        status = archive_read_next_header(archive, &entry);
        if (status != ARCHIVE_OK && status != ARCHIVE_WARN)
            break;
        const char *path = archive_entry_pathname(entry);
        /* macOS keeps each file's attributes in a file ._NAME beside it. */
        if (path && archive_entry_filetype(entry) == AE_IFREG && !strstr(path, "/._") &&
            strncmp(path, "._", 2) != 0)
            *name = path;
    } while (!*name);
    uselocale(before);
    if (utf8)
        freelocale(utf8);
    return *name || status == ARCHIVE_EOF || damaged(archive, error);
}

static bool has_extension(const char *name, const char *extension)
{
    const char *dot = strrchr(name, '.');
    return dot && strcmp(dot, extension) == 0;
}

static bool read_meta(struct archive *archive, struct cocast_sigmf *about,
                      struct cocast_error *error)
{
    const size_t limit = (size_t)COCAST_SIGMF_MAX_META_MIB << 20;
    char *text = NULL;
    size_t length = 0, room = 0;
    bool read = true;
    while (read && length == room && length <= limit) {
        room = room ? 2 * room : BLOCK_BYTES;
        room = room < limit ? room : limit + 1;
        char *larger = realloc(text, room);
        size_t count = room - length;
        text = larger ? larger : text;
        read = larger ? decode_archive_read(archive, text + length, &count, error)
                      : cocast_fail(error, "", "out of memory");
        length += count;
    }
    if (read && length > limit)
        read = cocast_fail(error, "", "its metadata is larger than the limit of %d MiB",
                           COCAST_SIGMF_MAX_META_MIB);
    read = read && cocast_sigmf_parse(text, length, about, error);
    free(text);
    return read;
}

/* A zip file's CRC is checked only at the end of each file, which --rounds may never reach. */
static bool check_zip(struct archive *archive, struct cocast_error *error)
{
    char bytes[BLOCK_BYTES];
    size_t count = sizeof bytes;
    while (archive_format(archive) == ARCHIVE_FORMAT_ZIP && count == sizeof bytes)
        if (!decode_archive_read(archive, bytes, &count, error))
            return false;
    return true;
}

/* libarchive does not check gzip's CRC. */
static bool check_gzip(const struct decode_input *input, struct cocast_error *error)
{
    lseek(fileno(input->file), 0, SEEK_SET);
    gzFile file = gzdopen(dup(fileno(input->file)), "rb");
    if (!file)
        return cocast_fail(error, "", "cannot open it again to check its CRC");
    char bytes[BLOCK_BYTES];
    int count = 1;
    while (count > 0)
        count = gzread(file, bytes, sizeof bytes);
    return (gzclose(file) == Z_OK && count == 0) ||
           cocast_fail(error, "", "the archive is truncated or damaged: it fails gzip's check");
}

static bool note_file(const char *name, char *stem, bool *seen, struct cocast_error *error)
{
    if (*seen)
        return cocast_fail(error, "",
                           "the archive holds more than one recording, such as %.120s and "
                           "%.120s; unpack it, and name one",
                           stem, name);
    *seen = true;
    snprintf(stem, PATH_MAX, "%.*s", (int)(strrchr(name, '.') - name), name);
    return true;
}

static bool read_contents(struct archive *archive, struct cocast_sigmf *about,
                          struct cocast_error *error)
{
    struct contents found = {0};
    for (;;) {
        const char *name;
        if (!next_file(archive, &name, error))
            return false;
        if (!name)
            break;
        if (has_extension(name, COCAST_SIGMF_META)) {
            if (!note_file(name, found.meta, &found.has_meta, error) ||
                !read_meta(archive, about, error))
                return false;
        } else if (has_extension(name, COCAST_SIGMF_DATA) &&
                   (!note_file(name, found.data, &found.has_data, error) ||
                    !check_zip(archive, error))) {
            return false;
        }
    }
    if (!found.has_meta || !found.has_data)
        return cocast_fail(error, "", "the archive has no %s file: it is truncated, or not SigMF",
                           found.has_meta ? COCAST_SIGMF_DATA : COCAST_SIGMF_META);
    return strcmp(found.meta, found.data) == 0 ||
           cocast_fail(error, "",
                       "the archive's metadata is for %.120s, but its samples are %.120s",
                       found.meta, found.data);
}

struct archive *decode_archive_open(const struct decode_input *input, const char *kind,
                                    struct cocast_sigmf *about, struct cocast_error *error)
{
    /* The samples may stand before the metadata, so it takes two passes. */
    if (input->size == 0) {
        cocast_fail(error, "", "it is %s, which cannot be read from a pipe; name the file", kind);
        return NULL;
    }
    struct archive *archive = start(input, kind, error);
    const bool read =
        archive && read_contents(archive, about, error) &&
        (archive_filter_code(archive, 0) != ARCHIVE_FILTER_GZIP || check_gzip(input, error));
    decode_archive_close(archive);
    archive = read ? start(input, kind, error) : NULL;

    const char *name = "";
    while (archive && next_file(archive, &name, error)) {
        if (!name) {
            cocast_fail(error, "", "the archive changed while it was read");
            break;
        }
        if (has_extension(name, COCAST_SIGMF_DATA))
            return archive;
    }
    decode_archive_close(archive);
    return NULL;
}

void decode_archive_close(struct archive *archive)
{
    if (archive)
        archive_read_free(archive);
}

bool decode_archive_read(struct archive *archive, void *bytes, size_t *count,
                         struct cocast_error *error)
{
    size_t done = 0;
    while (done < *count) {
        const la_ssize_t got = archive_read_data(archive, (char *)bytes + done, *count - done);
        if (got < 0)
            return damaged(archive, error);
        if (got == 0)
            break;
        done += got;
    }
    *count = done;
    return true;
}
