#include "util/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define BOM "\ufeff"

/* Up to `most` bytes, in no more memory than they need. NULL with errno set on failure. */
static char *read_up_to(FILE *file, size_t most, size_t *length)
{
    char *bytes = NULL;
    *length = 0;
    for (size_t size = 0; *length == size && size < most;) {
        size = 2 * size + BUFSIZ < most ? 2 * size + BUFSIZ : most;
        char *larger = realloc(bytes, size);
        if (larger) {
            bytes = larger;
            *length += fread(bytes + *length, 1, size - *length, file);
        }
        if (!larger || ferror(file)) {
            free(bytes);
            return NULL;
        }
    }
    return bytes;
}

char *cocast_read_bytes(const char *path, int limit_mib, size_t *length, struct cocast_error *error)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!file) {
        cocast_fail(error, "", "cannot be opened: %s", strerror(errno));
        return NULL;
    }
    const size_t limit = (size_t)limit_mib << 20;
    char *bytes = read_up_to(file, limit + 1, length);
    if (!bytes)
        cocast_fail(error, "", "cannot be read: %s", strerror(errno));
    if (file != stdin)
        fclose(file);
    if (!bytes || *length <= limit)
        return bytes;
    cocast_fail(error, "", "the file is larger than the limit of %d MiB", limit_mib);
    free(bytes);
    return NULL;
}

/* Our files start with an ASCII character, so its zero byte shows UTF-16 even with no BOM. */
static const char *wide_encoding(const unsigned char *bytes, size_t length)
{
    if (length < 2)
        return NULL;
    if ((bytes[0] == 0xff && bytes[1] == 0xfe) || (bytes[0] && !bytes[1]))
        return "UTF-16LE";
    if ((bytes[0] == 0xfe && bytes[1] == 0xff) || (!bytes[0] && bytes[1]))
        return "UTF-16BE";
    return NULL;
}

/* `text` has room for three bytes for each one. `length` changes only on success. */
static bool convert(const char *bytes, size_t *length, const char *encoding, char *text)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    size_t unread = *length, room = 3 * *length;
    char *in = (char *)bytes, *out = text;
    const bool converted = iconv(converter, &in, &unread, &out, &room) != (size_t)-1;
    iconv_close(converter);
    if (converted)
        *length = (size_t)(out - text);
    return converted;
}

static bool decode(const char *bytes, size_t *length, const char *fallback, char *text)
{
    const char *wide = wide_encoding((const unsigned char *)bytes, *length);
    if (wide)
        return convert(bytes, length, wide, text);
    if (fallback)
        return convert(bytes, length, "UTF-8", text) || convert(bytes, length, fallback, text);
    memcpy(text, bytes, *length);
    return true;
}

char *cocast_decode_text(const char *bytes, size_t *length, const char *fallback,
                         struct cocast_error *error)
{
    const bool may_grow = fallback || wide_encoding((const unsigned char *)bytes, *length);
    char *text = malloc((may_grow ? 3 : 1) * *length + 1);
    if (!text || !decode(bytes, length, fallback, text)) {
        cocast_fail(error, "", "%s",
                    text ? "line 1: this is neither UTF-8 nor UTF-16; save the text as UTF-8"
                         : "out of memory");
        free(text);
        return NULL;
    }
    text[*length] = '\0';
    size_t start = 0;
    while (strncmp(text + start, BOM, strlen(BOM)) == 0)
        start += strlen(BOM);
    *length -= start;
    return memmove(text, text + start, *length + 1);
}

/* How many bytes the character at `text` has if it would steer a terminal, and otherwise 0. */
static size_t control_length(const unsigned char *text)
{
    if (text[0] < ' ' || text[0] == 0x7f)
        return 1;
    if (text[0] == 0xc2 && text[1] >= 0x80 && text[1] <= 0x9f) /* U+009B is an escape sequence */
        return 2;
    /* U+202A to U+202E and U+2066 to U+2069 would reverse the rest of a table's row. */
    const bool overrides_direction =
        text[0] == 0xe2 && ((text[1] == 0x80 && text[2] >= 0xaa && text[2] <= 0xae) ||
                            (text[1] == 0x81 && text[2] >= 0xa6 && text[2] <= 0xa9));
    return overrides_direction ? 3 : 0;
}

void cocast_print_plain(FILE *out, const char *text, const char *kept)
{
    while (*text) {
        const size_t control = strchr(kept, *text) ? 0 : control_length((const void *)text);
        fputc(control ? '?' : *text, out);
        text += control ? control : 1;
    }
}
