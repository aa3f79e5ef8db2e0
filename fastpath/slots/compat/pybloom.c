/* The hot calls of veribloom.compat.pybloom_live's two classes.
 *
 * When a key or the filter is unusual, or the filter is full, the plain method of the same name
 * runs instead. So errors and growth exist only there. Every attribute stays in the instance's
 * dict, where programs written for pybloom-live look for it. */
#include "pybloom_actions.h"

/* -- Single keys */

/* The answer of C, or else that of the method `name` which follows `type` in the MRO. */
static PyObject *answer(int result, PyObject *self, PyTypeObject *type, const char *name,
                        PyObject *const *args, Py_ssize_t count, PyObject *keywords)
{
    if (VB_LIKELY(result != HAND_BACK))
        return result == FAILED ? NULL : Py_NewRef(result ? Py_True : Py_False);
    PyObject *super = PyObject_CallFunctionObjArgs((PyObject *)&PySuper_Type, type, self, NULL);
    PyObject *method = super ? PyObject_GetAttrString(super, name) : NULL;
    PyObject *plain = method ? PyObject_Vectorcall(method, args, (size_t)count, keywords) : NULL;
    Py_XDECREF(super);
    Py_XDECREF(method);
    return plain;
}

static int truth(int result, PyObject *self, PyTypeObject *type, PyObject *key)
{
    if (VB_LIKELY(result != HAND_BACK))
        return result;
    PyObject *plain = answer(result, self, type, "__contains__", &key, 1, NULL);
    result = plain ? PyObject_IsTrue(plain) : FAILED;
    Py_XDECREF(plain);
    return result;
}

VB_INLINE int single(PyObject *self, bool staged, bool adding, PyObject *key, action *act)
{
    PyObject *target = target_of(self, staged, adding);
    const int result = target ? with_key(target, key, act) : HAND_BACK;
    Py_XDECREF(target);
    return result;
}

static int slices_contains(PyObject *self, PyObject *key)
{
    return truth(single(self, false, false, key, slices_find), self, &SlicesType, key);
}

static int stages_contains(PyObject *self, PyObject *key)
{
    return truth(single(self, true, false, key, stages_find), self, &StagesType, key);
}

static PyObject *slices_add(PyObject *self, PyObject *const *args, Py_ssize_t count,
                            PyObject *keywords)
{
    PyObject *skip_check = NULL;
    if (!keywords)
        skip_check = count == 1 ? Py_False : count == 2 ? args[1] : NULL;
    else if (count == 1 && PyTuple_GET_SIZE(keywords) == 1 &&
             !PyUnicode_CompareWithASCIIString(PyTuple_GET_ITEM(keywords, 0), "skip_check"))
        skip_check = args[1];
    action *act = skip_check == Py_True ? slices_insert_unchecked : slices_insert;
    const bool usual = skip_check == Py_False || skip_check == Py_True;
    const int result = usual ? single(self, false, true, args[0], act) : HAND_BACK;
    return answer(result, self, &SlicesType, "add", args, count, keywords);
}

static PyObject *stages_add(PyObject *self, PyObject *const *args, Py_ssize_t count,
                            PyObject *keywords)
{
    const bool usual = count == 1 && !keywords;
    const int result = usual ? single(self, true, true, args[0], stages_insert) : HAND_BACK;
    return answer(result, self, &StagesType, "add", args, count, keywords);
}

/* -- Lists */

/* Act on the first few of `left` items. Returns how many were done, and sets `*result` to the last
 * result. An action may run Python code, so the items are read before any action. */
static Py_ssize_t apply_some(PyObject *target, action *act, PyObject **items, Py_ssize_t left,
                             uint8_t *answers, int *result)
{
    Room rooms[VB_SHA_LANES];
    vb_pybloom_key keys[VB_SHA_LANES];
    Py_ssize_t n = 0, done = 0;
    for (; n < Py_MIN(left, VB_SHA_LANES); n++) {
        if (n + KEYS_AHEAD < left)
            prefetch_key(items[n + KEYS_AHEAD]);
        if (!write_key(items[n], rooms[n], SHORT_TEXT, &keys[n]))
            break;
    }
    if (n == 0) {
        PyObject *key = Py_NewRef(items[0]);
        *answers = (*result = with_other_key(target, key, act)) == true;
        Py_DECREF(key);
        return *result >= 0;
    }
    const Slices *first = PyList_CheckExact(target) ? stage_at(target, 0) : SLICES(target);
    if (n == VB_SHA_LANES && first && first->filter.cells)
        vb_pybloom_hash_ahead(&first->filter, keys);
    while (done < n && (*result = act(target, &keys[done])) >= 0)
        answers[done++] = (uint8_t)*result;
    return done;
}

/* _apply(keys, start, adding, answers): go through a list until a key has to be handed back, and
 * return its index. */
static PyObject *apply(PyObject *self, PyObject *args)
{
    PyObject *list, *target;
    Py_ssize_t at, left;
    int adding, result = false;
    Py_buffer answers;
    if (!PyArg_ParseTuple(args, "O!npw*", &PyList_Type, &list, &at, &adding, &answers))
        return NULL;
    const bool staged = PyObject_TypeCheck(self, &StagesType);
    action *act = staged ? (adding ? stages_insert : stages_find)
                         : (adding ? slices_insert : slices_find);
    while (result >= 0 && at >= 0 && (target = target_of(self, staged, adding))) {
        if ((left = Py_MIN(PyList_GET_SIZE(list), answers.len) - at) > 0)
            at += apply_some(target, act, PySequence_Fast_ITEMS(list) + at, left,
                             (uint8_t *)answers.buf + at, &result);
        else
            result = HAND_BACK;
        Py_DECREF(target);
    }
    PyBuffer_Release(&answers);
    return result == FAILED ? NULL : PyLong_FromSsize_t(at);
}

/* -- The types */

static PyObject *slices_detach(PyObject *object, PyObject *Py_UNUSED(none))
{
    Slices *self = SLICES(object);
    Py_buffer cells = self->cells;
    PyMem_Free((void *)self->filter.salts);
    self->filter = (vb_pybloom){0};
    self->cells = (Py_buffer){0};
    PyBuffer_Release(&cells);
    Py_RETURN_NONE;
}

/* _attach(cells, slices, width, chunk, digest_size, joined_salts, capacity, stock). It stays
 * detached unless these fit together. */
static PyObject *slices_attach(PyObject *object, PyObject *args)
{
    Slices *self = SLICES(object);
    Py_buffer cells;
    Py_ssize_t slices, width, chunk, digest_size, size;
    const uint8_t *bytes;
    long long capacity;
    int stock;
    if (!PyArg_ParseTuple(args, "w*nnnny#Lp", &cells, &slices, &width, &chunk, &digest_size, &bytes,
                          &size, &capacity, &stock))
        return NULL;
    vb_pybloom filter = {cells.buf, (uint64_t)slices, vb_modulus_of((uint64_t)width),
                         0,         (size_t)chunk,    NULL};
    while (filter.hash < VB_SHA512 && vb_pybloom_digest_size(filter.hash) != (size_t)digest_size)
        filter.hash++;
    const bool valid = !self->filter.cells && slices > 0 && width > 0 &&
                       width <= cells.len / 8 * 64 / slices && 0 <= capacity &&
                       capacity < LLONG_MAX && (chunk == 2 || chunk == 4 || chunk == 8) &&
                       vb_pybloom_digest_size(filter.hash) == (size_t)digest_size &&
                       vb_pybloom_salts(&filter) == (size_t)(size / digest_size);
    vb_pybloom_salt *salts = valid ? PyMem_Calloc(vb_pybloom_salts(&filter), sizeof *salts) : NULL;
    if (!salts) {
        PyBuffer_Release(&cells);
        Py_RETURN_FALSE;
    }
    for (Py_ssize_t i = 0; i < size / digest_size; i++)
        vb_pybloom_prepare(&salts[i], filter.hash, bytes + i * digest_size);
    filter.salts = salts;
    self->filter = filter;
    self->cells = cells;
    self->capacity = capacity;
    self->stock = stock;
    Py_RETURN_TRUE;
}

static PyObject *slices_attached(PyObject *self, void *Py_UNUSED(none))
{
    return PyBool_FromLong(SLICES(self)->filter.cells != NULL);
}

static void slices_dealloc(PyObject *self)
{
    Py_DECREF(slices_detach(self, NULL));
    Py_TYPE(self)->tp_free(self);
}

/* A method that is merely inherited from a C type misses the interpreter's fastest call. */
static PyObject *bind_add(PyObject *cls, PyObject *Py_UNUSED(none))
{
    PyTypeObject *type = (PyTypeObject *)cls;
    PyTypeObject *base = PyType_IsSubtype(type, &StagesType) ? &StagesType : &SlicesType;
    return PyDescr_NewMethod(type, &base->tp_methods[0]);
}

#define SHARED_METHODS \
    {"_apply", apply, METH_VARARGS, NULL}, {"_own_add", bind_add, METH_NOARGS | METH_CLASS, NULL}

static PyTypeObject SlicesType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "veribloom_fastpath._slots.PybloomSlices",
    .tp_basicsize = sizeof(Slices),
    .tp_flags = Py_TPFLAGS_BASETYPE,
    .tp_as_sequence = &(PySequenceMethods){.sq_contains = slices_contains},
    .tp_dealloc = slices_dealloc,
    .tp_getset = (PyGetSetDef[]){{"_attached", slices_attached, NULL, NULL, NULL}, {0}},
    .tp_methods = (PyMethodDef[]){
        {"add", METHOD(slices_add), METH_FASTCALL | METH_KEYWORDS,
         "add($self, key, skip_check=False)\n--\n\nAdd a key. True if it was present, unless "
         "`skip_check`. IndexError past the capacity."},
        {"_attach", slices_attach, METH_VARARGS, NULL},
        {"_detach", slices_detach, METH_NOARGS, NULL},
        SHARED_METHODS,
        {0}},
};

static PyTypeObject StagesType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "veribloom_fastpath._slots.PybloomStages",
    .tp_basicsize = sizeof(PyObject),
    .tp_flags = Py_TPFLAGS_BASETYPE,
    .tp_as_sequence = &(PySequenceMethods){.sq_contains = stages_contains},
    .tp_methods = (PyMethodDef[]){
        {"add", METHOD(stages_add), METH_FASTCALL | METH_KEYWORDS,
         "add($self, key)\n--\n\nAdd a key unless it is present. True if it was."},
        SHARED_METHODS,
        {0}},
};

bool compat_install_pybloom(PyObject *module)
{
    SlicesType.tp_new = StagesType.tp_new = PyBaseObject_Type.tp_new;
    count_name = PyUnicode_InternFromString("count");
    filters_name = PyUnicode_InternFromString("filters");
    return count_name && filters_name && !PyModule_AddType(module, &SlicesType) &&
           !PyModule_AddType(module, &StagesType);
}
