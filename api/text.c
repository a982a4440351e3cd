#include "api/text.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BOM "\ufeff"

char *cocast_read_bytes(const char *path, int limit_mib, size_t *length, struct cocast_error *error)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!file) {
        cocast_fail(error, "", "cannot be opened: %s", strerror(errno));
        return NULL;
    }
    const size_t limit = (size_t)limit_mib << 20;
    char *bytes = malloc(limit + 1);
    *length = bytes ? fread(bytes, 1, limit + 1, file) : 0;
    bool read = true;
    if (!bytes || ferror(file))
        read = cocast_fail(error, "", "cannot be read: %s", strerror(errno));
    else if (*length > limit)
        read = cocast_fail(error, "", "the file is larger than the limit of %d MiB", limit_mib);
    if (file != stdin)
        fclose(file);
    if (read)
        return bytes;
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
    char *text = malloc(3 * *length + 1);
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
