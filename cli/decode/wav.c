/* libsndfile is not used: it finds no samples in a killed recorder's file, whose lengths are 0. */
#include "cli/decode/wav.h"

#include <stdlib.h>
#include <string.h>

enum { TAG_PCM = 1, TAG_FLOAT = 3, TAG_EXTENSIBLE = 0xfffe };

/* The start of a chunk before the samples. Zeros follow a shorter one. */
struct chunk {
    char id[5];
    uint64_t length;
    uint8_t bytes[8192];
};

static uint64_t little_endian(const uint8_t *bytes, int count)
{
    uint64_t value = 0;
    while (count--)
        value = value << 8 | bytes[count];
    return value;
}

static bool read_exactly(struct decode_input *input, void *bytes, size_t count,
                         struct cocast_error *error)
{
    return decode_input_read(input, bytes, count) == count ||
           cocast_fail(error, "", "the WAV header is truncated: the file ends before its samples");
}

static bool read_chunk(struct decode_input *input, struct chunk *chunk, struct cocast_error *error)
{
    uint8_t scratch[sizeof chunk->bytes];
    *chunk = (struct chunk){0};
    if (!read_exactly(input, scratch, 8, error))
        return false;
    for (int k = 0; k < 4; k++)
        if (scratch[k] < ' ' || scratch[k] > '~')
            return cocast_fail(error, "", "the WAV header is damaged: no chunk starts at byte %ju",
                               (uintmax_t)input->position - 8);
    memcpy(chunk->id, scratch, 4);
    chunk->length = little_endian(scratch + 4, 4);
    if (strcmp(chunk->id, "data") == 0)
        return true;
    const uint64_t padded = chunk->length + chunk->length % 2;
    for (uint64_t done = 0; done < padded; done += sizeof scratch)
        if (!read_exactly(input, done ? scratch : chunk->bytes,
                          padded - done < sizeof scratch ? padded - done : sizeof scratch, error))
            return false;
    return true;
}

/* Fewer valid bits stand at the top of their bytes, so the width alone gives the full scale. */
static const struct cocast_datatype *datatype_of(unsigned tag, unsigned width)
{
    static const struct cocast_datatype ci24 = {"ci24_le", COCAST_NUMBER_SIGNED, 6, false};
    if (tag == TAG_FLOAT && (width == 4 || width == 8))
        return cocast_datatype_named(width == 4 ? "cf32_le" : "cf64_le");
    if (tag != TAG_PCM || width < 1 || width > 4)
        return NULL;
    if (width == 3)
        return &ci24;
    return cocast_datatype_named(width == 1 ? "cu8" : width == 2 ? "ci16_le" : "ci32_le");
}

static bool read_format(const struct chunk *chunk, struct cocast_sigmf *about,
                        struct cocast_error *error)
{
    unsigned tag = little_endian(chunk->bytes, 2);
    const unsigned channels = little_endian(chunk->bytes + 2, 2);
    const unsigned rate_hz = little_endian(chunk->bytes + 4, 4);
    const unsigned sample_bytes = little_endian(chunk->bytes + 12, 2);
    const unsigned bits = little_endian(chunk->bytes + 14, 2);
    if (chunk->length < (tag == TAG_EXTENSIBLE ? 40U : 16U))
        return cocast_fail(error, "", "the WAV header is damaged: its fmt chunk is too short");
    if (tag == TAG_EXTENSIBLE)
        tag = little_endian(chunk->bytes + 24, 2);
    if (channels == 1)
        return cocast_fail(error, "",
                           "the WAV file is mono, so it holds no IQ samples; record the baseband "
                           "(I and Q), not the audio");
    if (channels != 2)
        return cocast_fail(error, "", "the WAV file has %u channels; it must have two, I and Q",
                           channels);
    about->datatype = datatype_of(tag, (bits + 7) / 8);
    if (!about->datatype)
        return cocast_fail(error, "",
                           "the WAV file has format tag %u with %u bits; it must hold integers of "
                           "8 to 32 bits, or floats of 32 or 64",
                           tag, bits);
    if (sample_bytes != about->datatype->bytes)
        return cocast_fail(error, "",
                           "the WAV header is damaged: it gives %u bytes for two values of %u bits",
                           sample_bytes, bits);
    if (rate_hz)
        about->sample_rate_hz = rate_hz;
    return true;
}

/* Most SDR programs write two dates of 16 bytes and then the frequency. SDR Console writes XML,
 * in UTF-16. Gives 0 if there is none. */
static double centre_frequency(const struct chunk *auxi)
{
    static const char key[] = "RadioCenterFreq=\"";
    char text[sizeof auxi->bytes + 1] = "";
    size_t length = 0;
    for (size_t k = 0; k < sizeof auxi->bytes; k++)
        if (auxi->bytes[k])
            text[length++] = (char)auxi->bytes[k];
    const char *found = strstr(text, key);
    if (found)
        return strtod(found + strlen(key), NULL);
    return strstr(text, "<?xml") || auxi->length < 36 ? 0
                                                      : (double)little_endian(auxi->bytes + 32, 4);
}

/* A recorder writes the length last. If it was killed, or wrote to a pipe, a placeholder stays:
 * 0, all ones, or about 2 GiB (sox, arecord). */
static bool is_placeholder(uint64_t length)
{
    return length == 0 || length == UINT32_MAX || (length >= 0x7fffeff0 && length <= 0x80000000);
}

static void set_end(struct decode_input *input, uint64_t length)
{
    if (is_placeholder(length) || length > UINT64_MAX - input->position)
        return;
    input->end = input->position + length;
    if (input->size > input->end)
        input->end += (input->size - input->end) / DECODE_WAV_WRAP * DECODE_WAV_WRAP;
}

bool decode_wav_open(struct decode_input *input, struct cocast_sigmf *about,
                     struct cocast_error *error)
{
    char riff[12];
    if (!read_exactly(input, riff, sizeof riff, error))
        return false;
    if (memcmp(riff + 8, "WAVE", 4) != 0)
        return cocast_fail(error, "", "it is a RIFF file, but not WAV");

    struct chunk chunk;
    uint64_t rf64_length = 0;
    do {
        if (!read_chunk(input, &chunk, error) ||
            (strcmp(chunk.id, "fmt ") == 0 && !read_format(&chunk, about, error)))
            return false;
        if (strcmp(chunk.id, "ds64") == 0)
            rf64_length = little_endian(chunk.bytes + 8, 8);
        const double frequency_hz = strcmp(chunk.id, "auxi") == 0 ? centre_frequency(&chunk) : 0;
        if (frequency_hz > 0 && frequency_hz <= 1e12)
            about->frequency_hz = frequency_hz;
    } while (strcmp(chunk.id, "data") != 0);
    if (!about->datatype)
        return cocast_fail(error, "", "the WAV header has no fmt chunk before its samples");
    set_end(input, rf64_length ? rf64_length : chunk.length);
    return true;
}
