#include "cli/decode/input.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

bool decode_input_open(struct decode_input *input, const char *path, struct cocast_error *error)
{
    *input = (struct decode_input){.end = UINT64_MAX};
    input->file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!input->file)
        return cocast_fail(error, "", "cannot open %.300s: %s", path, strerror(errno));
    struct stat status;
    if (fstat(fileno(input->file), &status) == 0 && S_ISREG(status.st_mode))
        input->size = status.st_size;
    input->head_bytes = fread(input->head, 1, sizeof input->head, input->file);
    return !ferror(input->file) ||
           cocast_fail(error, "", "cannot read %.300s: %s", path, strerror(errno));
}

void decode_input_close(struct decode_input *input)
{
    if (input->file && input->file != stdin)
        fclose(input->file);
    input->file = NULL;
}

size_t decode_input_read(struct decode_input *input, void *bytes, size_t count)
{
    if (count > input->end - input->position)
        count = input->end - input->position;
    size_t done = 0;
    if (input->position < input->head_bytes) {
        const size_t held = input->head_bytes - input->position;
        done = count < held ? count : held;
        memcpy(bytes, input->head + input->position, done);
    }
    done += fread((char *)bytes + done, 1, count - done, input->file);
    input->position += done;
    return done;
}
