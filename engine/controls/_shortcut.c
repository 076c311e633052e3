/* A compiled shortcut for draws that the log knows already. It is optional: see shortcut.py.
 *
 * A Shortcut stands for one method of a generator. It draws, and looks the call up in a table. If
 * the call is there, it does what Python did the last time. If not, it asks Python (`note` in
 * watching.py), which lists the draw and answers with what to do the next time:
 *
 *     None            ask again
 *     n               with these arguments, list the value under the number n; 0 for not at all
 *     (0, None)       with any arguments, list nothing
 *     (n, law)        with any arguments, list the value's deviation by that law under n
 *
 * For a log that has `sums`, to list a value is to add its deviation to them.
 *
 * The table only saves time. A run gives the same digits without this module.
 */
#include <Python.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>

#define TABLE_SIZE 1024
#define MAX_ARGUMENTS 4
#define ANY (-1)
#define SCATTER 0x9E3779B97F4A7C15u
#define MAX_EXACT (1LL << 53)
#define MAX_SIZE 1e100 /* these two are as in laws.py */
#define MAX_OFFSET 1e9

typedef struct {
    PyObject *method, *generator, *code, *names; /* `names` are those of the keyword arguments */
    intptr_t instruction, count; /* of the arguments, or ANY */
    union { double value; uint64_t bits; } arguments[MAX_ARGUMENTS]; /* NaN stands for None */
} Call;

typedef struct {
    Call call; /* it owns `code` and `names`, so that no other object gets their addresses */
    uint64_t epoch;
    PyObject *number, *law; /* NULL to list nothing, and to list the plain value */
    Py_ssize_t place; /* in `sums`, with the mean and the spread of that source */
    double mean, spread;
} Slot;

typedef struct {
    PyObject_HEAD
    vectorcallfunc vectorcall;
    PyObject *draw, *note, *depth, *dict;
} Shortcut;

static Slot table[TABLE_SIZE];
static uint64_t epoch = 1; /* slots of an earlier one are empty */
static PyObject *entries, *means, *spreads, *get_frame;
static Py_buffer sums; /* as `ReplicationLog` keeps them, if `sums.obj` is not NULL */
static Py_ssize_t max_entries;
static int paused;

/* These two go field by field: to read a struct whole just after writing it stalls a processor. */
static inline Slot *slot_of(const Call *call) {
    uint64_t hash = (uintptr_t)call->method + 3 * (uintptr_t)call->generator +
                    5 * (uintptr_t)call->code + call->instruction + ((uint64_t)call->count << 20);
    for (intptr_t i = 0; i < call->count; i++) hash = hash * SCATTER + call->arguments[i].bits;
    return &table[((hash ^ hash >> 32) * SCATTER >> 32) % TABLE_SIZE];
}

static inline Slot *find(const Call *call) {
    Slot *slot = slot_of(call);
    const Call *known = &slot->call;
    int same = slot->epoch == epoch && known->method == call->method &&
               known->generator == call->generator && known->code == call->code &&
               known->instruction == call->instruction && known->count == call->count &&
               known->names == call->names;
    for (intptr_t i = 0; same && i < call->count; i++)
        same = known->arguments[i].bits == call->arguments[i].bits;
    return same ? slot : NULL;
}

static inline Call with_any_arguments(const Call *call) {
    return (Call){call->method, call->generator, call->code, NULL, call->instruction, ANY};
}

static void remember(const Call *call, PyObject *number, PyObject *law) {
    Slot *slot = slot_of(call), old = *slot;
    if (sums.obj) {
        Py_ssize_t place = PyLong_AsSsize_t(number);
        if (place < 0 || place >= Py_MIN(PyList_GET_SIZE(means), PyList_GET_SIZE(spreads)) ||
            place >= sums.len / (Py_ssize_t)sizeof(double))
            return;
        slot->place = place;
        slot->mean = PyFloat_AsDouble(PyList_GET_ITEM(means, place));
        slot->spread = PyFloat_AsDouble(PyList_GET_ITEM(spreads, place));
    }
    slot->call = *call;
    Py_INCREF(call->code);
    Py_XINCREF(call->names);
    slot->epoch = epoch;
    slot->number = PyObject_IsTrue(number) ? Py_NewRef(number) : NULL;
    slot->law = law == Py_None ? NULL : Py_NewRef(law);
    Py_XDECREF(old.call.code);
    Py_XDECREF(old.call.names);
    Py_XDECREF(old.number);
    Py_XDECREF(old.law);
}

/* Whether the arguments are few, and each is None or a number that a double holds. */
static int read_arguments(Call *call, PyObject *const *given, Py_ssize_t count) {
    if (count > MAX_ARGUMENTS) return 0;
    call->count = count;
    for (Py_ssize_t i = 0; i < count; i++) {
        if (PyFloat_Check(given[i])) {
            if (isnan(call->arguments[i].value = PyFloat_AS_DOUBLE(given[i]))) return 0;
        } else if (PyLong_CheckExact(given[i])) {
            int overflow;
            long long whole = PyLong_AsLongLongAndOverflow(given[i], &overflow);
            if (overflow || whole > MAX_EXACT || whole < -MAX_EXACT) return 0;
            call->arguments[i].value = (double)whole;
        } else if (given[i] == Py_None) {
            call->arguments[i].value = NAN;
        } else {
            return 0;
        }
    }
    return 1;
}

/* The value in standard deviations from its mean. NULL, with no error, if Python must decide. */
static PyObject *deviation(PyObject *law, const Call *call, PyObject *value) {
    PyObject *given[MAX_ARGUMENTS], *found = NULL, *result = NULL;
    Py_ssize_t made = 0, named = call->names ? PyTuple_GET_SIZE(call->names) : 0;
    if (!PyFloat_CheckExact(value) && !PyLong_CheckExact(value)) return NULL;
    for (; made < call->count; made++) {
        double one = call->arguments[made].value;
        if (!(given[made] = isnan(one) ? Py_NewRef(Py_None) : PyFloat_FromDouble(one))) break;
    }
    if (made == call->count) found = PyObject_Vectorcall(law, given, made - named, call->names);
    while (made) Py_DECREF(given[--made]);
    if (found && PyTuple_CheckExact(found)) {
        double mean = PyFloat_AsDouble(PyTuple_GET_ITEM(found, 0));
        double spread = fabs(PyFloat_AsDouble(PyTuple_GET_ITEM(found, 1)));
        double drawn = PyFloat_AsDouble(value);
        int usable = 1 / MAX_SIZE < spread && spread < MAX_SIZE && fabs(mean) < MAX_OFFSET * spread;
        if (usable && !PyErr_Occurred()) result = PyFloat_FromDouble((drawn - mean) / spread);
    }
    Py_XDECREF(found);
    /* What a signal raises to end the model is no Exception, and must get through. */
    if (PyErr_Occurred() && PyErr_ExceptionMatches(PyExc_Exception)) PyErr_Clear();
    return result;
}

/* As `ReplicationLog.add`, with the same round-off. It returns as `list_draw` does. */
static int sum_draw(const Slot *slot, const Call *call, PyObject *value) {
    if (*(double *)sums.buf + 2 > max_entries) return 0;
    uint64_t before = epoch;
    Py_ssize_t place = slot->place;
    double mean = slot->mean, spread = slot->spread;
    PyObject *entry = slot->law ? deviation(slot->law, call, value) : Py_NewRef(value);
    if (!entry) return PyErr_Occurred() ? -1 : 0;
    double drawn = PyFloat_CheckExact(entry) ? PyFloat_AS_DOUBLE(entry) : PyFloat_AsDouble(entry);
    Py_DECREF(entry);
    if (drawn == -1 && PyErr_Occurred()) return -1;
    if (epoch != before) return 0; /* another thread has run, and may have closed the log */
    double *totals = sums.buf;
    totals[0] += 2;
    totals[place] += (drawn - mean) / spread;
    return 1;
}

/* Returns 1 if the draw has been dealt with, 0 if Python must do it, and -1 on an error. */
static int list_draw(const Slot *slot, const Call *call, int readable, PyObject *value) {
    if (!slot->number) return 1;
    if (readable && sums.obj) return sum_draw(slot, call, value);
    if (!readable || !entries || PyList_GET_SIZE(entries) + 2 > max_entries) return 0;
    PyObject *number = Py_NewRef(slot->number), *list = Py_NewRef(entries);
    PyObject *entry = slot->law ? deviation(slot->law, call, value) : Py_NewRef(value);
    int done = entry ? 1 : PyErr_Occurred() ? -1 : 0;
    if (entry && (PyList_Append(list, number) || PyList_Append(list, entry))) done = -1;
    Py_XDECREF(entry);
    Py_DECREF(number);
    Py_DECREF(list);
    return done;
}

static PyObject *ask_python(Shortcut *self, PyObject *frame, PyObject *value, PyObject *const *args,
                            Py_ssize_t placed, PyObject *names) {
    PyObject *by_place = PyTuple_New(placed - 1), *by_name = PyDict_New(), *answer = NULL;
    int failed = !by_place || !by_name;
    for (Py_ssize_t i = 1; !failed && i < placed; i++)
        PyTuple_SET_ITEM(by_place, i - 1, Py_NewRef(args[i]));
    for (Py_ssize_t i = 0; !failed && names && i < PyTuple_GET_SIZE(names); i++)
        failed = PyDict_SetItem(by_name, PyTuple_GET_ITEM(names, i), args[placed + i]);
    if (!failed) {
        PyObject *all[] = {args[0], frame, by_place, by_name, value};
        answer = PyObject_Vectorcall(self->note, all, 5, NULL);
    }
    Py_XDECREF(by_place);
    Py_XDECREF(by_name);
    return answer;
}

static int watch(Shortcut *self, PyObject *frame, PyObject *value, PyObject *const *args,
                 Py_ssize_t placed, PyObject *names) {
    Call any, call;
    call.method = (PyObject *)self;
    call.generator = args[0];
    call.code = (PyObject *)PyFrame_GetCode((PyFrameObject *)frame);
    Py_DECREF(call.code); /* the frame keeps it */
    call.names = names;
    call.instruction = PyFrame_GetLasti((PyFrameObject *)frame);
    Py_ssize_t count = placed - 1 + (names ? PyTuple_GET_SIZE(names) : 0);
    int readable = read_arguments(&call, args + 1, count);

    Slot *slot = readable ? find(&call) : NULL;
    if (!slot) any = with_any_arguments(&call), slot = find(&any);
    if (slot) {
        int done = list_draw(slot, &call, readable, value);
        if (done) return done;
    }
    uint64_t before = epoch;
    PyObject *answer = ask_python(self, frame, value, args, placed, names);
    if (!answer) return -1;
    any = with_any_arguments(&call);
    if (epoch == before && PyTuple_CheckExact(answer))
        remember(&any, PyTuple_GET_ITEM(answer, 0), PyTuple_GET_ITEM(answer, 1));
    else if (epoch == before && answer != Py_None && readable)
        remember(&call, answer, Py_None);
    Py_DECREF(answer);
    return 1;
}

static PyObject *call_shortcut(PyObject *callable, PyObject *const *args, size_t flagged_count,
                               PyObject *names) {
    Shortcut *self = (Shortcut *)callable;
    Py_ssize_t placed = PyVectorcall_NARGS(flagged_count);
    PyObject *value = PyObject_Vectorcall(self->draw, args, flagged_count, names);
    if (!value || paused || !placed) return value;
    PyObject *frame = self->depth ? PyObject_CallOneArg(get_frame, self->depth)
                                  : Py_XNewRef((PyObject *)PyEval_GetFrame());
    if (!frame) { /* the method itself is a thread's target */
        PyErr_Clear();
        return value;
    }
    if (watch(self, frame, value, args, placed, names) < 0) Py_CLEAR(value);
    Py_DECREF(frame);
    return value;
}

/* Shortcuts are made once and kept for good, so they are never freed. */
static PyObject *new_shortcut(PyTypeObject *type, PyObject *args, PyObject *keywords) {
    PyObject *draw, *note, *depth;
    if (!PyArg_ParseTuple(args, "OOO!", &draw, &note, &PyLong_Type, &depth)) return NULL;
    Shortcut *self = (Shortcut *)type->tp_alloc(type, 0);
    if (!self) return NULL;
    self->vectorcall = call_shortcut;
    self->draw = Py_NewRef(draw);
    self->note = Py_NewRef(note);
    self->depth = PyObject_IsTrue(depth) ? Py_NewRef(depth) : NULL;
    return Py_NewRef((PyObject *)self);
}

static PyObject *bind(PyObject *self, PyObject *owner, PyObject *type) {
    return owner && owner != Py_None ? PyMethod_New(self, owner) : Py_NewRef(self);
}

/* It is pickled and copied as whatever its class has under its name at that time. */
static PyObject *reduce(PyObject *self, PyObject *unused) {
    return PyObject_GetAttrString(self, "_reduced");
}

static PyMethodDef shortcut_methods[] = {{"__reduce__", reduce, METH_NOARGS}, {NULL}};
static PyGetSetDef shortcut_attributes[] = {
    {"__dict__", PyObject_GenericGetDict, PyObject_GenericSetDict}, {NULL}};

static PyTypeObject ShortcutType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "mrip.engine.controls._shortcut.Shortcut",
    .tp_basicsize = sizeof(Shortcut),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_VECTORCALL | Py_TPFLAGS_METHOD_DESCRIPTOR,
    .tp_vectorcall_offset = offsetof(Shortcut, vectorcall),
    .tp_dictoffset = offsetof(Shortcut, dict),
    .tp_call = PyVectorcall_Call,
    .tp_new = new_shortcut,
    .tp_descr_get = bind,
    .tp_methods = shortcut_methods,
    .tp_getset = shortcut_attributes,
};

static PyObject *forget(PyObject *module, PyObject *unused) {
    epoch++;
    Py_RETURN_NONE;
}

static PyObject *list_in(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    int with_sums = count == 5 && PyList_Check(args[3]) && PyList_Check(args[4]);
    if (!(count == 2 || with_sums) || !PyList_Check(args[0])) return PyErr_BadArgument(), NULL;
    Py_buffer own_sums = {0};
    if ((max_entries = PyLong_AsSsize_t(args[1])) == -1 && PyErr_Occurred()) return NULL;
    if (with_sums && PyObject_GetBuffer(args[2], &own_sums, PyBUF_WRITABLE)) return NULL;
    epoch++;
    PyBuffer_Release(&sums);
    sums = own_sums;
    Py_XSETREF(entries, Py_NewRef(args[0]));
    Py_XSETREF(means, with_sums ? Py_NewRef(args[3]) : NULL);
    Py_XSETREF(spreads, with_sums ? Py_NewRef(args[4]) : NULL);
    Py_RETURN_NONE;
}

static PyObject *set_paused(PyObject *module, PyObject *flag) {
    paused = flag == Py_True;
    Py_RETURN_NONE;
}

/* As `_take` in shortcut.py. */
static PyObject *take(PyObject *module, PyObject *list) {
    if (!PyList_Check(list)) return PyErr_BadArgument(), NULL;
    Py_ssize_t count = PyList_GET_SIZE(list);
    PyObject *bytes = PyByteArray_FromStringAndSize(NULL, count * sizeof(double));
    for (Py_ssize_t at = 0; bytes && at < count; at++) {
        PyObject *one = PyList_GetItem(list, at);
        double value = -1;
        if (one) value = PyLong_CheckExact(one) ? PyLong_AsDouble(one) : PyFloat_AsDouble(one);
        if (value == -1 && PyErr_Occurred()) Py_CLEAR(bytes);
        else ((double *)PyByteArray_AS_STRING(bytes))[at] = value;
    }
    if (bytes && PyList_SetSlice(list, 0, count, NULL)) Py_CLEAR(bytes);
    return bytes;
}

/* As `_store_and_list` in shortcut.py. */
static PyObject *store_and_list(PyObject *module, PyObject *const *args, Py_ssize_t count) {
    if (count != 4 || !PyList_Check(args[1])) return PyErr_BadArgument(), NULL;
    PyObject *store = args[0], *list = args[1], *number = args[2], *value = args[3];
    PyObject *stored = PyObject_CallOneArg(store, value);
    if (!stored) return NULL;
    Py_DECREF(stored);
    value = PyNumber_Float(value);
    int failed = !value || PyList_Append(list, number) || PyList_Append(list, value);
    Py_XDECREF(value);
    return failed ? NULL : Py_NewRef(Py_None);
}

static PyMethodDef functions[] = {
    {"forget", forget, METH_NOARGS},
    {"list_in", (PyCFunction)(void (*)(void))list_in, METH_FASTCALL},
    {"set_paused", set_paused, METH_O},
    {"store_and_list", (PyCFunction)(void (*)(void))store_and_list, METH_FASTCALL},
    {"take", take, METH_O},
    {NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_shortcut", NULL, -1, functions};

PyMODINIT_FUNC PyInit__shortcut(void) {
    if (!(get_frame = Py_XNewRef(PySys_GetObject("_getframe")))) return NULL;
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddType(module, &ShortcutType)) Py_CLEAR(module);
    return module;
}
