/* Seeds numpy's Mersenne Twister as `numpy.random.seed` does with four words, but sooner.
 *
 * It is optional: see global_generators.py. The method is Matsumoto and Nishimura's of 2002.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdint.h>

#define SIZE 624
#define WORDS 4

typedef struct {
    uint32_t key[SIZE];
    int position;
} State;

static uint32_t before_any_seed[SIZE];
static uint32_t last_second, last_end; /* two words of the state that `seed` made last */

static uint32_t spread(uint32_t word, uint32_t factor) {
    return (word ^ (word >> 30)) * factor;
}

static void fill(State *state, const uint32_t *words) {
    uint32_t *key = state->key, word = before_any_seed[0], step = 0;
    for (uint32_t at = 1; at < SIZE; at++, step = (step + 1) % WORDS)
        key[at] = word = (before_any_seed[at] ^ spread(word, 1664525u)) + words[step] + step;
    /* Each of the two passes ends by coming round to the second word. */
    key[1] = word = (key[1] ^ spread(word, 1664525u)) + words[step] + step;
    for (uint32_t at = 2; at < SIZE; at++)
        key[at] = word = (key[at] ^ spread(word, 1566083941u)) - at;
    key[1] = (key[1] ^ spread(word, 1566083941u)) - 1;
    key[0] = 0x80000000u;
    state->position = SIZE;
}

/* Takes the state's address and the words, as little-endian bytes. Returns whether the state was
 * still as the last call left it. */
static PyObject *seed(PyObject *module, PyObject *args) {
    unsigned long long address;
    const unsigned char *bytes;
    Py_ssize_t length;
    uint32_t words[WORDS] = {0};
    if (!PyArg_ParseTuple(args, "Ky#", &address, &bytes, &length)) return NULL;
    if (length != sizeof words) return PyErr_Format(PyExc_ValueError, "a seed has 16 bytes");
    for (int at = 0; at < length; at++) words[at / 4] |= (uint32_t)bytes[at] << 8 * (at % 4);
    State *state = (State *)(uintptr_t)address;
    int untouched =
        state->position == SIZE && state->key[1] == last_second && state->key[SIZE - 1] == last_end;
    fill(state, words);
    last_second = state->key[1];
    last_end = state->key[SIZE - 1];
    return PyBool_FromLong(untouched);
}

static PyMethodDef functions[] = {{"seed", seed, METH_VARARGS}, {NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_twister", NULL, -1, functions};

PyMODINIT_FUNC PyInit__twister(void) {
    before_any_seed[0] = 19650218u;
    for (uint32_t at = 1; at < SIZE; at++)
        before_any_seed[at] = spread(before_any_seed[at - 1], 1812433253u) + at;
    return PyModule_Create(&definition);
}
