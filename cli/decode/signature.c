#include "cli/decode/signature.h"

#include "util/types.h"

#include <string.h>

#define AT(offset, text) offset, sizeof(text) - 1, text

/* Each has at least four bytes, so that raw samples do not match by chance. Tar is first, since it
 * starts with a file's name, which may be anything. */
static const struct {
    size_t offset, length;
    const char *bytes;
    struct decode_signature signature;
} signatures[] = {
    {AT(257, "ustar"), {DECODE_ARCHIVE, "a tar archive"}},
    {AT(0, "RIFF"), {DECODE_WAV, "a WAV file"}},
    {AT(0, "RF64"), {DECODE_WAV, "an RF64 file"}},
    {AT(0, "BW64"), {DECODE_WAV, "a BW64 file"}},
    {AT(0, "PK\3\4"), {DECODE_ARCHIVE, "a zip archive"}},
    {AT(0, "\x1f\x8b\x08\x00"), {DECODE_ARCHIVE, "a gzip file"}},
    {AT(0, "\x1f\x8b\x08\x04"), {DECODE_ARCHIVE, "a gzip file"}},
    {AT(0, "\x1f\x8b\x08\x08"), {DECODE_ARCHIVE, "a gzip file"}},
    {AT(0, "\3757zXZ\0"), {DECODE_ARCHIVE, "an xz file"}},
    {AT(4, "1AY&SY"), {DECODE_ARCHIVE, "a bzip2 file"}},
    {AT(0, "\x28\xb5\x2f\xfd"), {DECODE_ARCHIVE, "a zstd file"}},
    {AT(0, "\x04\x22\x4d\x18"), {DECODE_UNSUPPORTED, "an lz4 file"}},
    {AT(0, "7z\xbc\xaf\x27\x1c"), {DECODE_UNSUPPORTED, "a 7z archive"}},
    {AT(0, "RIFX"), {DECODE_UNSUPPORTED, "a big-endian WAV file (RIFX)"}},
    {AT(0, "riff\x2e\x91\xcf\x11"), {DECODE_UNSUPPORTED, "a Wave64 file"}},
    {AT(0, "fLaC"), {DECODE_UNSUPPORTED, "a FLAC file"}},
    {AT(0, "OggS"), {DECODE_UNSUPPORTED, "an Ogg file"}},
    {AT(0, "FORM"), {DECODE_UNSUPPORTED, "an AIFF file"}},
    {AT(0, "caff"), {DECODE_UNSUPPORTED, "a CAF file"}},
    {AT(0, ".snd"), {DECODE_UNSUPPORTED, "a Sun AU file"}},
    {AT(2, "\2\0\4strt"), {DECODE_UNSUPPORTED, "a GNU Radio file with metadata headers"}},
    {AT(0, "BLUE"), {DECODE_UNSUPPORTED, "a Midas BLUE file"}},
    {AT(0, "\x93NUMPY"), {DECODE_UNSUPPORTED, "a NumPy file"}},
    {AT(0, "MATLAB "), {DECODE_UNSUPPORTED, "a MATLAB file"}},
    {AT(0, "\x89HDF"), {DECODE_UNSUPPORTED, "an HDF5 file"}},
};

struct decode_signature decode_signature_of(const struct decode_input *input)
{
    for (size_t k = 0; k < COCAST_COUNT(signatures); k++)
        if (!memcmp(input->head + signatures[k].offset, signatures[k].bytes, signatures[k].length))
            return signatures[k].signature;
    return (struct decode_signature){DECODE_RAW, "raw samples"};
}
