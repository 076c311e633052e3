/* mrip.h: the link from a C99 or C++ model to mrip. `mrip cflags` prints where it is.
 *
 * Include it in as many files as you like; there is nothing to link. Call it from one thread.
 * Outside a run, observations are printed as text. Names with two underscores are private.
 */
#ifndef MRIP_H
#define MRIP_H

#include <errno.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#ifdef __cplusplus
extern "C" {
#endif

/* One observation of a measure, which comes into being on first use. */
static inline void mrip_observe(const char *name, double value);
/* The measure has this value from time `at` on. It is weighted by time. */
static inline void mrip_level(const char *name, double value, double at);
/* A point at which the model starts afresh, for the methods that need cycles. */
static inline void mrip_regenerate(void);
/* With --terminating: the warm-up is over. Forgets what this replication has observed; levels keep
 * their values from time `at` on. */
static inline void mrip_reset(double at);
/* A whole cycle of the inputs, such as a week, ends here. Estimates then rest on whole periods. */
static inline void mrip_end_period(void);
/* With --terminating: ends this replication and moves to the next one's random stream. */
static inline void mrip_end_replication(void);
/* True until the run is over. A program that asks gets a second to tidy up. */
static inline int mrip_running(void);
/* This replication's stream (xoshiro256++): 64 bits, or a number strictly between 0 and 1. */
static inline uint64_t mrip_random(void);
static inline double mrip_uniform(void);
/* More from that stream; they need -lm. mrip sees the draws of these two and of mrip_uniform, and
 * takes their luck out of its estimates. */
static inline double mrip_exponential(double mean);
static inline double mrip_normal(double mean, double standard_deviation);
/* The same for a draw from another generator: `value` was just drawn, and this is its law's mean. */
static inline void mrip_control(const char *name, double value, double mean);
/* The number given as -D name=..., or else `fallback`. */
static inline double mrip_param(const char *name, double fallback);

enum { MRIP__NAME = 1, MRIP__VALUES, MRIP__LEVELS, MRIP__CYCLES, MRIP__END };
enum { MRIP__RESET = 6, MRIP__PERIOD, MRIP__QUIET, MRIP__SOURCE, MRIP__DRAWS };
enum { MRIP__SOURCES = 127, MRIP__LAWS_AT_A_PLACE = 8, MRIP__LISTED_MEASURES = 64 };
enum { MRIP__VERSION = 1, MRIP__SLOTS = 1 << 15, MRIP__RECENT = 61 };
enum { MRIP__MOST_BUFFERED = 32000 }; /* so that a flush fits in the pipe */

/* Lets the compiler work out the length of a literal name. */
#define MRIP__HOT static inline __attribute__((always_inline))

struct mrip__bytes {
    char *data;
    size_t size, capacity;
};

struct mrip__measure {
    struct mrip__bytes name, values, cycle_starts;
    uint64_t cycle;
    int kind;
};

struct mrip__state {
    int started, fd, stream_fd, clocked, tidies_up;
    volatile sig_atomic_t over;
    uint64_t random[4], cycle, sent;
    size_t buffered, allowance, count;
    time_t flushed_at;
    struct mrip__bytes out;
    struct mrip__measure *measures, *recent[MRIP__RECENT]; /* the latter by a name's address */
    uint16_t slots[MRIP__SLOTS]; /* a hash table of names: 1 + the index in `measures` */
};

/* A source is a place in the program that draws, with the parameter that it draws with. */
struct mrip__draws {
    int wanted, count; /* `wanted` is 2 if observations are to be listed among the draws */
    struct mrip__bytes entries;
    uint32_t places[MRIP__SOURCES];
    double parameters[MRIP__SOURCES], since[MRIP__LISTED_MEASURES];
};

/* Weak, so that all the files of a program share them. */
extern struct mrip__draws mrip__drawn;
__attribute__((weak)) struct mrip__draws mrip__drawn;
extern struct mrip__state mrip__;
__attribute__((weak)) struct mrip__state mrip__;

static inline void mrip__die(const char *what, const char *detail) {
    fprintf(stderr, "mrip.h: %s%s\n", what, detail);
    _Exit(1);
}

MRIP__HOT void mrip__append(struct mrip__bytes *to, const void *data, size_t size) {
    if (to->size + size > to->capacity) {
        to->capacity = 2 * (to->size + size);
        to->data = (char *)realloc(to->data, to->capacity);
        if (!to->data) mrip__die("out of memory", "");
    }
    if (size) memcpy(to->data + to->size, data, size);
    to->size += size;
}

static inline void mrip__frame(int kind, size_t measure, const struct mrip__bytes *body) {
    uint16_t head[2] = {(uint16_t)kind, (uint16_t)measure};
    uint32_t size = body ? (uint32_t)body->size : 0;
    mrip__append(&mrip__.out, head, sizeof head);
    mrip__append(&mrip__.out, &size, sizeof size);
    if (body) mrip__append(&mrip__.out, body->data, size);
}

static inline void mrip__hung_up(void) {
    if (!mrip__.tidies_up) _Exit(0);
    mrip__.over = 1;
}

static inline void mrip__frame_buffers(void) {
    if (mrip__drawn.entries.size) mrip__frame(MRIP__DRAWS, 0, &mrip__drawn.entries);
    mrip__drawn.entries.size = 0;
    for (size_t i = 0; i < mrip__.count; i++) {
        struct mrip__measure *measure = &mrip__.measures[i];
        if (measure->cycle_starts.size) mrip__frame(MRIP__CYCLES, i, &measure->cycle_starts);
        if (measure->values.size) mrip__frame(measure->kind, i, &measure->values);
        measure->cycle_starts.size = measure->values.size = 0;
    }
}

static inline void mrip__flush(void) {
    mrip__frame_buffers();
    for (size_t done = 0; done < mrip__.out.size && !mrip__.over;) {
        ssize_t written = write(mrip__.fd, mrip__.out.data + done, mrip__.out.size - done);
        if (written >= 0) done += (size_t)written;
        else if (errno != EINTR) mrip__hung_up();
    }
    if (mrip__drawn.wanted == 2 && mrip__drawn.count) {
        char enough; /* comes once the draws do not pay for their listing */
        if (read(mrip__.stream_fd, &enough, 1) == 1) mrip__drawn.wanted = 0;
    }
    /* Flushes begin small, so that a short run is not overshot. */
    mrip__.sent += mrip__.buffered;
    mrip__.allowance = MRIP__MOST_BUFFERED;
    if (mrip__.sent / 16 < mrip__.allowance) mrip__.allowance = 1 + (size_t)(mrip__.sent / 16);
    mrip__.out.size = mrip__.buffered = 0;
    mrip__.flushed_at = time(NULL);
}

/* The pipe that a variable names, or -1: a wrapper may have closed it on the way. */
static inline int mrip__pipe(const char *variable) {
    const char *text = getenv(variable);
    struct stat status;
    return text && !fstat(atoi(text), &status) && S_ISFIFO(status.st_mode) ? atoi(text) : -1;
}

static inline void mrip__start(void) {
    const char *stream = getenv("MRIP_STREAM"), *seed = getenv("MRIP_SEED");
    uint64_t counter = seed ? strtoull(seed, NULL, 10) : 0;
    uint32_t version = MRIP__VERSION;
    for (int i = 0; i < 4; i++) { /* outside a run, SplitMix64 spreads the seed */
        uint64_t z = counter += UINT64_C(0x9e3779b97f4a7c15);
        char *rest = NULL;
        z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
        z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
        mrip__.random[i] = stream ? strtoull(stream, &rest, 16) : z ^ z >> 31;
        stream = rest;
    }
    mrip__.started = 1;
    mrip__.clocked = !getenv("MRIP_REPRODUCIBLE");
    mrip__.stream_fd = mrip__pipe("MRIP_STREAM_FD");
    if ((mrip__.fd = mrip__pipe("MRIP_FD")) < 0) return;
    mrip__append(&mrip__.out, "MRIP", 4);
    mrip__append(&mrip__.out, &version, sizeof version);
    atexit(mrip__flush);
    if (getenv("MRIP__CONTROLS")) mrip__drawn.wanted = atoi(getenv("MRIP__CONTROLS"));
    for (int i = 0; i < MRIP__LISTED_MEASURES; i++) mrip__drawn.since[i] = -1e308;
}

static inline int mrip__prints(void) {
    if (!mrip__.started) mrip__start();
    return mrip__.fd < 0;
}

static inline struct mrip__measure *mrip__admit(const char *name, int kind, size_t slot) {
    struct mrip__measure *measure;
    if (!mrip__.measures)
        mrip__.measures = (struct mrip__measure *)calloc(MRIP__SLOTS / 2, sizeof *measure);
    if (!mrip__.measures) mrip__die("out of memory", "");
    if (mrip__.count == MRIP__SLOTS / 2) mrip__die("over 10,000 measures; the newest is ", name);
    measure = &mrip__.measures[mrip__.count];
    measure->kind = kind;
    mrip__append(&measure->name, name, strlen(name));
    mrip__frame(MRIP__NAME, mrip__.count, &measure->name);
    mrip__append(&measure->name, "", 1);
    mrip__.slots[slot] = (uint16_t)++mrip__.count;
    return measure;
}

static inline uint32_t mrip__hash(const char *name) {
    uint32_t hash = 2166136261u; /* FNV-1a */
    for (const char *c = name; *c; c++) hash = (hash ^ (unsigned char)*c) * 16777619u;
    return hash;
}

static inline struct mrip__measure *mrip__find(const char *name, int kind) {
    for (uint32_t hash = mrip__hash(name);; hash++) {
        struct mrip__measure *measure;
        if (!mrip__.slots[hash % MRIP__SLOTS]) return mrip__admit(name, kind, hash % MRIP__SLOTS);
        measure = &mrip__.measures[mrip__.slots[hash % MRIP__SLOTS] - 1];
        if (measure->kind == kind && !strcmp(measure->name.data, name)) return measure;
    }
}

MRIP__HOT struct mrip__measure *mrip__recall(const char *name, int kind) {
    struct mrip__measure **recent = &mrip__.recent[(uintptr_t)name % MRIP__RECENT];
    size_t size = strlen(name) + 1;
    if (!*recent || (*recent)->kind != kind || (*recent)->name.size != size ||
        memcmp((*recent)->name.data, name, size))
        *recent = mrip__find(name, kind);
    return *recent;
}

/* A slow model is flushed once a second. A quick one reads the clock only now and then. */
MRIP__HOT void mrip__count(void) {
    size_t buffered = ++mrip__.buffered;
    int timed = mrip__.clocked && (buffered < 8 || buffered % 8 == 0);
    if (buffered >= mrip__.allowance || (timed && time(NULL) != mrip__.flushed_at)) mrip__flush();
}

static inline void mrip__printed(int result) {
    if (result < 0) mrip__hung_up();
}

MRIP__HOT void mrip__list(int number, double value) {
    double entry[2] = {(double)number, value};
    mrip__append(&mrip__drawn.entries, entry, sizeof entry);
}

/* A level's change that takes no time is listed, but makes no observation. */
MRIP__HOT void mrip__list_value(const struct mrip__measure *measure, double value, const double *at) {
    int index = (int)(measure - mrip__.measures);
    if (mrip__drawn.wanted < 2 || !mrip__drawn.count || index >= MRIP__LISTED_MEASURES) return;
    if (at && *at <= mrip__drawn.since[index]) mrip__list(-2 - 2 * index, -1);
    if (at) mrip__drawn.since[index] = *at;
    mrip__list(-1 - 2 * index, value);
}

/* Its number from 1 on, or 0 if there is no room. Past a few, a place's parameters share one. */
static inline int mrip__source(uint32_t place, double parameter) {
    char text[48];
    struct mrip__bytes name = {text, 0, sizeof text};
    int laws = 0;
    for (int i = 0; i < mrip__drawn.count; i++) {
        if (mrip__drawn.places[i] != place) continue;
        if (!memcmp(&mrip__drawn.parameters[i], &parameter, sizeof parameter)) return i + 1;
        if (laws++ == MRIP__LAWS_AT_A_PLACE) return i + 1;
    }
    if (mrip__drawn.count == MRIP__SOURCES) return 0;
    if (!mrip__drawn.count) mrip__frame_buffers(); /* what was observed so far is not listed */
    name.size = (size_t)snprintf(text, sizeof text, "%lu %.17g", (unsigned long)place,
                                 laws < MRIP__LAWS_AT_A_PLACE ? parameter : 0.0);
    mrip__frame(MRIP__SOURCE, (size_t)mrip__drawn.count, &name);
    mrip__drawn.places[mrip__drawn.count] = place;
    mrip__drawn.parameters[mrip__drawn.count] = parameter;
    return ++mrip__drawn.count;
}

MRIP__HOT void mrip__drew(uint32_t place, double parameter, double deviation) {
    if (!mrip__drawn.wanted) return;
    mrip__list(mrip__source(place, parameter), deviation);
    if (mrip__drawn.entries.size >= 16 * MRIP__MOST_BUFFERED) mrip__flush();
}

static inline void mrip_control(const char *name, double value, double mean) {
    if (!__builtin_isfinite(value - mean)) mrip__die("not a finite number in the control ", name);
    if (mrip__prints()) mrip__printed(printf("@control %s %.17g %.17g\n", name, value, mean));
    else mrip__drew(mrip__hash(name), 0, value - mean);
}

MRIP__HOT void mrip_observe(const char *name, double value) {
    struct mrip__measure *measure;
    if (mrip__prints()) {
        mrip__printed(printf("%s %.17g\n", name, value));
        return;
    }
    measure = mrip__recall(name, MRIP__VALUES);
    if (measure->cycle != mrip__.cycle) {
        uint32_t index = (uint32_t)(measure->values.size / sizeof value);
        mrip__append(&measure->cycle_starts, &index, sizeof index);
        measure->cycle = mrip__.cycle;
    }
    mrip__append(&measure->values, &value, sizeof value);
    mrip__list_value(measure, value, NULL);
    mrip__count();
}

static inline void mrip_level(const char *name, double value, double at) {
    double change[2] = {value, at};
    struct mrip__measure *measure;
    if (mrip__prints()) {
        mrip__printed(printf("@level %s %.17g %.17g\n", name, value, at));
        return;
    }
    measure = mrip__recall(name, MRIP__LEVELS);
    mrip__append(&measure->values, change, sizeof change);
    mrip__list_value(measure, value, &at);
    mrip__count();
}

static inline void mrip_regenerate(void) {
    if (mrip__prints()) mrip__printed(puts("@regenerate"));
    mrip__.cycle++;
}

static inline void mrip_reset(double at) {
    struct mrip__bytes body = {(char *)&at, sizeof at, sizeof at};
    if (mrip__prints()) {
        mrip__printed(printf("@reset %.17g\n", at));
        return;
    }
    mrip__frame_buffers();
    mrip__frame(MRIP__RESET, 0, &body);
    mrip__count();
}

/* The text is in an executable only if it calls this. mrip looks for it there before the start,
 * so that it does not stop within the first period. */
static inline void mrip_end_period(void) {
    if (mrip__prints()) {
        mrip__printed(puts("@end_period"));
        return;
    }
    mrip__frame_buffers();
    mrip__frame(MRIP__PERIOD, 0, NULL);
    mrip__count();
}

static inline void mrip_end_replication(void) {
    ssize_t got;
    if (mrip__prints()) {
        mrip__printed(puts("@end"));
        return;
    }
    mrip__frame_buffers();
    mrip__frame(MRIP__END, 0, NULL);
    mrip__drawn.count = 0;
    mrip__flush();
    if (mrip__.stream_fd < 0) return;
    do got = mrip__.over ? 0 : read(mrip__.stream_fd, mrip__.random, sizeof mrip__.random);
    while (got < 0 && errno == EINTR);
    if (got != (ssize_t)sizeof mrip__.random) mrip__hung_up();
}

static inline void mrip__on_signal(int number) {
    (void)number;
    mrip__.over = 1;
}

static inline int mrip_running(void) {
    if (!mrip__.tidies_up) {
        mrip__.tidies_up = 1;
        signal(SIGTERM, mrip__on_signal);
        signal(SIGPIPE, mrip__on_signal);
    }
    return !mrip__.over;
}

static inline uint64_t mrip_random(void) {
    uint64_t *s = mrip__.random, sum, result, shifted;
    if (!mrip__.started) mrip__start();
    sum = s[0] + s[3];
    result = (sum << 23 | sum >> 41) + s[0];
    shifted = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = s[3] << 45 | s[3] >> 19;
    return result;
}

static inline double mrip__unlisted(void) {
    return ((double)(mrip_random() >> 12) + 0.5) / 4503599627370496.0;
}

static inline double mrip__uniform(uint32_t place) {
    double draw = mrip__unlisted();
    mrip__drew(place, 0, draw - 0.5);
    return draw;
}

static inline double mrip__exponential(uint32_t place, double mean) {
    double draw = -__builtin_log(mrip__unlisted());
    mrip__drew(place, mean, draw - 1);
    return mean * draw;
}

/* Box and Muller. The twin variate is dropped, so that nothing carries over between calls. */
static inline double mrip__normal(uint32_t place, double mean, double standard_deviation) {
    double radius = __builtin_sqrt(-2 * __builtin_log(mrip__unlisted()));
    double cosine = __builtin_cos(6.283185307179586 * mrip__unlisted());
    mrip__drew(place, mean + standard_deviation, radius * cosine);
    return mean + standard_deviation * radius * cosine;
}

/* The functions are for whoever takes their address. The macros tell calls apart. */
static inline double mrip_uniform(void) { return mrip__uniform(0); }
static inline double mrip_exponential(double mean) { return mrip__exponential(1, mean); }
static inline double mrip_normal(double mean, double standard_deviation) {
    return mrip__normal(2, mean, standard_deviation);
}
#define MRIP__HERE (1024u * __LINE__ + __COUNTER__)
#define mrip_uniform() mrip__uniform(MRIP__HERE)
#define mrip_exponential(...) mrip__exponential(MRIP__HERE, __VA_ARGS__)
#define mrip_normal(...) mrip__normal(MRIP__HERE, __VA_ARGS__)

static inline double mrip_param(const char *name, double fallback) {
    char variable[256] = "MRIP_", *rest;
    const char *text;
    double value;
    for (size_t i = 0; name[i] && i + 6 < sizeof variable; i++) {
        int c = name[i] >= 'a' && name[i] <= 'z' ? name[i] - 'a' + 'A' : name[i];
        variable[i + 5] = (char)((c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ? c : '_');
    }
    if (!(text = getenv(variable))) return fallback;
    value = strtod(text, &rest);
    if (rest == text || *rest) mrip__die("-D must give a number for ", name);
    return value;
}

#ifdef __cplusplus
}

/* The same stream, for the distributions of <random>. */
#if __cplusplus >= 201103L
struct mrip_generator {
    typedef uint64_t result_type;
    static constexpr result_type min() { return 0; }
    static constexpr result_type max() { return UINT64_MAX; }
    result_type operator()() const { return mrip_random(); }
};
#endif
#endif

#endif
