/* veribloom.compat.rbloom.Bloom, whole but for files: every call has to be as fast as rbloom's.
 *
 * It mirrors veribloom/compat/_plain_rbloom.py. A filter's shape, cells and hash function are fixed
 * when it is made, so Python code that runs in the middle of a call cannot invalidate them. */
#include "rbloom_algebra.h"

enum { HEADER = 8, MAX_HASHES = 1074 };

/* -- The constructor */

/* From a tuple (hashes, bytes, hash_func) that Python made, which this releases. */
static PyObject *make_checked(PyObject *checked)
{
    unsigned long long hashes;
    Py_ssize_t size;
    PyObject *hash_func;
    Bloom *self = NULL;
    if (checked && PyArg_Parse(checked, "(KnO)", &hashes, &size, &hash_func)) {
        if (size < 0 || (size == 0 && hashes > 0))
            PyErr_SetString(PyExc_ValueError, "no filter has this shape");
        else if (size >> 60)
            PyErr_NoMemory();
        else
            self = make((vb_rbloom){NULL, hashes, vb_modulus_of((size_t)size * 8)}, hash_func,
                        NULL);
    }
    Py_XDECREF(checked);
    return (PyObject *)self;
}

/* Put at most three arguments in their places. False leaves them to Python. */
static bool place(PyObject *const *args, size_t count, PyObject *keywords,
                  const char *const *names, PyObject **placed)
{
    if (count > 3)
        return false;
    for (size_t i = 0; i < count; i++)
        placed[i] = args[i];
    for (Py_ssize_t k = 0; keywords && k < PyTuple_GET_SIZE(keywords); k++) {
        size_t i = count;
        while (i < 3 && PyUnicode_CompareWithASCIIString(PyTuple_GET_ITEM(keywords, k), names[i]))
            i++;
        if (i == 3)
            return false;
        placed[i] = args[count + (size_t)k];
    }
    return true;
}

static PyObject *bloom_call(PyObject *Py_UNUSED(type), PyObject *const *args, size_t flagged,
                            PyObject *keywords)
{
    static const char *const names[] = {"expected_items", "false_positive_rate", "hash_func"};
    const size_t count = (size_t)PyVectorcall_NARGS(flagged);
    PyObject *given[] = {Py_None, Py_None, Py_None};
    if (place(args, count, keywords, names, given) && PyLong_CheckExact(given[0]) &&
        PyFloat_CheckExact(given[1]) && (given[2] == Py_None || PyCallable_Check(given[2]))) {
        int overflow;
        const long long items = PyLong_AsLongLongAndOverflow(given[0], &overflow);
        const double rate = PyFloat_AS_DOUBLE(given[1]);
        vb_rbloom shape = {0};
        if (items > 0 && 0 < rate && rate < 1 && vb_rbloom_shape((uint64_t)items, rate, &shape))
            return (PyObject *)make(shape, given[2] == Py_None ? NULL : given[2], NULL);
    }
    return make_checked(ask("_new_shape", args, count, keywords));
}

static PyObject *bloom_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    return PyVectorcall_Call((PyObject *)type, args, keywords);
}

static PyObject *bloom_blank(PyObject *Py_UNUSED(type), PyObject *checked)
{
    return make_checked(Py_NewRef(checked));
}

/* -- Facts and bytes */

static double estimate(const Bloom *self)
{
    return vb_rbloom_estimate(&self->filter, vb_bits_count(self->filter.cells, padded(self)));
}

static PyObject *get_approx_items(PyObject *self, void *Py_UNUSED(none))
{
    return PyFloat_FromDouble(estimate(BLOOM(self)));
}

static PyObject *get_size_in_bits(PyObject *self, void *Py_UNUSED(none))
{
    return PyLong_FromUnsignedLongLong(BLOOM(self)->filter.size.divisor);
}

static PyObject *get_hash_func(PyObject *self, void *Py_UNUSED(none))
{
    return Py_NewRef(BLOOM(self)->hash_func ? BLOOM(self)->hash_func : builtin_hash);
}

static PyObject *get_hashes(PyObject *self, void *Py_UNUSED(none))
{
    return PyLong_FromUnsignedLongLong(BLOOM(self)->filter.hashes);
}

/* It exports a filter's bits. Were the filter itself a buffer, NumPy would take it for an array. */
typedef struct {
    PyObject_HEAD
    Bloom *owner;
} Exporter;

static int exporter_buffer(PyObject *self, Py_buffer *view, int flags)
{
    const Bloom *owner = ((Exporter *)self)->owner;
    const Py_ssize_t size = (Py_ssize_t)bytes_of(owner);
    return PyBuffer_FillInfo(view, self, owner->filter.cells, size, false, flags);
}

static void exporter_dealloc(PyObject *self)
{
    Py_DECREF(((Exporter *)self)->owner);
    PyObject_Free(self);
}

static PyTypeObject ExporterType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "veribloom_fastpath._slots.Exporter",
    .tp_basicsize = sizeof(Exporter),
    .tp_dealloc = exporter_dealloc,
    .tp_as_buffer = &(PyBufferProcs){.bf_getbuffer = exporter_buffer},
};

static PyObject *get_bits(PyObject *self, void *Py_UNUSED(none))
{
    Exporter *exporter = PyObject_New(Exporter, &ExporterType);
    if (!exporter)
        return NULL;
    exporter->owner = BLOOM(Py_NewRef(self));
    PyObject *view = PyMemoryView_FromObject((PyObject *)exporter);
    Py_DECREF(exporter);
    return view;
}

static char *append(char *out, const char *text)
{
    return (char *)memcpy(out, text, strlen(text)) + strlen(text);
}

static PyObject *bloom_repr(PyObject *self)
{
    const double items = estimate(BLOOM(self));
    char *figure = PyOS_double_to_string(items, 'f', 1, 0, NULL);
    if (!figure)
        return NULL;
    char text[128], digits[MAX_DIGITS + 1] = {0}; /* an estimate is below 2^70 */
    char *end = append(text, "<Bloom size_in_bits=");
    end = append(end, write_decimal(digits + MAX_DIGITS, BLOOM(self)->filter.size.divisor));
    end = append(append(append(end, " approx_items="), isnan(items) ? "NaN" : figure), ">");
    PyMem_Free(figure);
    return PyUnicode_FromStringAndSize(text, end - text);
}

static PyObject *bloom_save_bytes(PyObject *object, PyObject *Py_UNUSED(none))
{
    const Bloom *self = BLOOM(object);
    if (!self->hash_func)
        return ask("_header", &object, 1, NULL); /* which refuses */
    PyObject *data = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)(HEADER + bytes_of(self)));
    if (data) {
        vb_store64((uint8_t *)PyBytes_AS_STRING(data), self->filter.hashes);
        memcpy(PyBytes_AS_STRING(data) + HEADER, self->filter.cells, bytes_of(self));
    }
    return data;
}

static PyObject *bloom_load_bytes(PyObject *Py_UNUSED(type), PyObject *const *args,
                                  Py_ssize_t count, PyObject *keywords)
{
    static const char *const names[] = {"bytes", "hash_func", "no third"};
    PyObject *given[] = {Py_None, Py_None, NULL};
    if (place(args, (size_t)count, keywords, names, given) && !given[2] &&
        PyBytes_CheckExact(given[0]) && PyBytes_GET_SIZE(given[0]) > HEADER &&
        PyCallable_Check(given[1]) && given[1] != builtin_hash) {
        const uint8_t *data = (const uint8_t *)PyBytes_AS_STRING(given[0]);
        const uint64_t bits = 8 * (uint64_t)(PyBytes_GET_SIZE(given[0]) - HEADER);
        const vb_rbloom shape = {NULL, vb_load64(data), vb_modulus_of(bits)};
        if (shape.hashes <= vb_min(MAX_HASHES, bits))
            return (PyObject *)make(shape, given[1], data + HEADER);
    }
    return ask("_load_bytes", args, (size_t)count, keywords);
}

/* -- The type */

/* Take a dict of the methods that are written in Python. */
static PyObject *adopt(PyObject *Py_UNUSED(type), PyObject *methods)
{
    PyType_Modified(&BloomType);
    const int failed = PyDict_Update(BloomType.tp_dict, methods);
    PyType_Modified(&BloomType);
    return failed ? NULL : Py_NewRef(Py_None);
}

#define DOC(name, parameters, text) name "(" parameters ")\n--\n\n" text
#define ENTRY(name, function, flags, parameters, text) \
    {name, METHOD(function), flags, DOC(name, parameters, text)}

static PyMethodDef methods[] = {
    ENTRY("add", bloom_add, METH_O, "$self, o, /", "Add a key."),
    ENTRY("update", union_update, METH_FASTCALL, "$self, *others",
          "Add the keys of filters and of iterables."),
    ENTRY("union", union_method, METH_FASTCALL, "$self, *others", "A copy, after `update`."),
    ENTRY("intersection_update", intersection_update, METH_FASTCALL, "$self, *others",
          "Keep only the bits that each filter or iterable sets too."),
    ENTRY("intersection", intersection_method, METH_FASTCALL, "$self, *others",
          "A copy, after `intersection_update`."),
    ENTRY("issubset", bloom_issubset, METH_O, "$self, other, /",
          "Whether a filter or an iterable sets every bit that is set here."),
    ENTRY("issuperset", bloom_issuperset, METH_O, "$self, other, /",
          "Whether every bit that a filter or an iterable sets is set here."),
    ENTRY("clear", bloom_clear, METH_NOARGS, "$self", "Remove every key."),
    ENTRY("copy", bloom_copy, METH_NOARGS, "$self", "An equal filter with bits of its own."),
    ENTRY("save_bytes", bloom_save_bytes, METH_NOARGS, "$self", "The bytes that `save` writes."),
    ENTRY("load_bytes", bloom_load_bytes, METH_FASTCALL | METH_KEYWORDS | METH_CLASS,
          "$type, bytes, hash_func", "Read what `save_bytes` gave, with the same hash function."),
    {"_find", bloom_find, METH_O, NULL},
    {"_blank", bloom_blank, METH_O | METH_CLASS, NULL},
    {"_adopt", adopt, METH_O | METH_CLASS, NULL},
    {0},
};

static PyTypeObject BloomType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "veribloom.compat.rbloom.Bloom",
    .tp_doc = DOC("Bloom", "expected_items, false_positive_rate, hash_func=None",
                  "rbloom's filter: a set of any hashable keys, which may err towards yes."),
    .tp_basicsize = sizeof(Bloom),
    .tp_flags = Py_TPFLAGS_HAVE_GC,
    .tp_new = bloom_new,
    .tp_vectorcall = bloom_call,
    .tp_traverse = bloom_traverse,
    .tp_dealloc = bloom_dealloc,
    .tp_repr = bloom_repr,
    .tp_hash = PyObject_HashNotImplemented,
    .tp_richcompare = bloom_compare,
    .tp_methods = methods,
    .tp_as_sequence = &(PySequenceMethods){.sq_contains = bloom_contains},
    .tp_as_number = &(PyNumberMethods){.nb_bool = bloom_bool,
                                       .nb_or = union_operator,
                                       .nb_and = intersection_operator,
                                       .nb_inplace_or = union_in_place,
                                       .nb_inplace_and = intersection_in_place},
    .tp_getset = (PyGetSetDef[]){
        {"size_in_bits", get_size_in_bits, NULL, "The number of bits.", NULL},
        {"hash_func", get_hash_func, NULL, "The function that hashes keys.", NULL},
        {"approx_items", get_approx_items, NULL, "The keys, estimated from the set bits.", NULL},
        {"_hashes", get_hashes, NULL, NULL, NULL},
        {"_bits", get_bits, NULL, NULL, NULL},
        {0}},
};

bool compat_install_rbloom(PyObject *module)
{
    PyObject *builtins = PyImport_ImportModule("builtins");
    builtin_hash = builtins ? PyObject_GetAttrString(builtins, "hash") : NULL;
    Py_XDECREF(builtins);
    return builtin_hash && !PyType_Ready(&ExporterType) && !PyModule_AddType(module, &BloomType);
}
