/* What libcocast 0.1 promised. test_install.py compiles this against the installed header, links it
 * and runs it. Add to it at a release; never change what is here. */
#include <cocast.h>

#include <stddef.h>

#define SAME_TYPE(value, ...) __builtin_types_compatible_p(__typeof__(value), __VA_ARGS__)

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names. */
#define SAME_SIZE(name)                                                         \
    _Static_assert(sizeof(struct cocast_##name) == sizeof(struct name) &&       \
                       _Alignof(struct cocast_##name) == _Alignof(struct name), \
                   #name)

#define SAME_MEMBER(name, member)                                                             \
    _Static_assert(                                                                           \
        offsetof(struct cocast_##name, member) == offsetof(struct name, member) &&            \
            SAME_TYPE((struct cocast_##name){0}.member, __typeof__((struct name){0}.member)), \
        #name "." #member)

/* Its address is kept, so that the linker must find it too. */
#define FUNCTION(name, ...)                              \
    _Static_assert(SAME_TYPE(name, __VA_ARGS__), #name); \
    void (*const released_##name)(void) = (void (*)(void))name
/* NOLINTEND(bugprone-macro-parentheses) */

_Static_assert(COCAST_ERROR_SIZE == 512, "COCAST_ERROR_SIZE");

struct effort {
    uint64_t error_rounds;
    double max_bits;
    uint64_t seed;
    bool rare;
    uint64_t reserved[8];
};
SAME_SIZE(effort);
SAME_MEMBER(effort, error_rounds);
SAME_MEMBER(effort, max_bits);
SAME_MEMBER(effort, seed);
SAME_MEMBER(effort, rare);

struct result {
    uint64_t rounds, error_rounds;
    uint64_t bits, bit_errors;
    uint64_t packets, packet_errors;
    double ber, ber_low, ber_high;
    double ser, cer, per;
    uint64_t reserved[16];
};
SAME_SIZE(result);
SAME_MEMBER(result, rounds);
SAME_MEMBER(result, error_rounds);
SAME_MEMBER(result, bits);
SAME_MEMBER(result, bit_errors);
SAME_MEMBER(result, packets);
SAME_MEMBER(result, packet_errors);
SAME_MEMBER(result, ber);
SAME_MEMBER(result, ber_low);
SAME_MEMBER(result, ber_high);
SAME_MEMBER(result, ser);
SAME_MEMBER(result, cer);
SAME_MEMBER(result, per);

struct round_shape {
    uint32_t sources, relays;
    int destination;
    int packet_symbols, bits_per_symbol;
    int slots;
    double power_split;
    uint64_t reserved[8];
};
SAME_SIZE(round_shape);
SAME_MEMBER(round_shape, sources);
SAME_MEMBER(round_shape, relays);
SAME_MEMBER(round_shape, destination);
SAME_MEMBER(round_shape, packet_symbols);
SAME_MEMBER(round_shape, bits_per_symbol);
SAME_MEMBER(round_shape, slots);
SAME_MEMBER(round_shape, power_split);

struct slot_shape {
    uint32_t senders, listeners;
    int phase;
    int symbols;
    int side_bits;
    bool pilots;
    int subcarriers;
    double prefix_s;
    uint64_t reserved[8];
};
SAME_SIZE(slot_shape);
SAME_MEMBER(slot_shape, senders);
SAME_MEMBER(slot_shape, listeners);
SAME_MEMBER(slot_shape, phase);
SAME_MEMBER(slot_shape, symbols);
SAME_MEMBER(slot_shape, side_bits);
SAME_MEMBER(slot_shape, pilots);
SAME_MEMBER(slot_shape, subcarriers);
SAME_MEMBER(slot_shape, prefix_s);

struct sender {
    const float *channel;
    uint32_t side;
    float mean_gain;
    uint64_t reserved[4];
};
SAME_SIZE(sender);
SAME_MEMBER(sender, channel);
SAME_MEMBER(sender, side);
SAME_MEMBER(sender, mean_gain);

FUNCTION(cocast_library_version, const char *(void));
FUNCTION(cocast_library_scheme, const char *(int));
FUNCTION(cocast_model_create, struct cocast_model *(const char *, char *));
FUNCTION(cocast_model_destroy, void(struct cocast_model *));
FUNCTION(cocast_model_set, bool(struct cocast_model *, const char *, char *));
FUNCTION(cocast_model_warning, const char *(const struct cocast_model *));
FUNCTION(cocast_model_simulate,
         bool(const struct cocast_model *, struct cocast_effort, struct cocast_result *, char *));
FUNCTION(cocast_model_round, struct cocast_round_shape(const struct cocast_model *));
FUNCTION(cocast_model_slot, struct cocast_slot_shape(const struct cocast_model *, int));
FUNCTION(cocast_coder_create, struct cocast_coder *(const struct cocast_model *, int, char *));
FUNCTION(cocast_coder_destroy, void(struct cocast_coder *));
FUNCTION(cocast_coder_begin, bool(struct cocast_coder *, uint64_t, const uint8_t *, char *));
FUNCTION(cocast_coder_transmit,
         bool(struct cocast_coder *, int, float, float *, uint32_t *, char *));
FUNCTION(cocast_coder_receive,
         bool(struct cocast_coder *, int, const float *, const struct cocast_sender *, char *));
FUNCTION(cocast_coder_decide, const uint8_t *(struct cocast_coder *, int));

int main(void)
{
    return cocast_library_version() == NULL;
}
