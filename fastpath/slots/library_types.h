/* Keys whose types a library defines: UUIDs, decimals, dates and times.
 *
 * Importing their modules would slow every start, so each type is learnt once it is loaded.
 * A subclass may hold more than its base shows, so all but pandas' are left to the reference. */
#pragma once
#include <Python.h>
#include <datetime.h>
#include <structmember.h>

#include "keys/decimals.h"
#include "integers.h"

/* Set once, by any thread that comes by. */
typedef PyTypeObject *_Atomic known_type;

typedef struct {
    known_type type;
    PyObject *_Atomic value; /* the compiled getter of its nanoseconds */
} pandas_type;

static struct {
    known_type uuid, decimal, date, time, datetime, timedelta, timezone, zone_info;
    pandas_type pandas_timestamp, pandas_timedelta;
    _Atomic Py_ssize_t uuid_int; /* the offset of that slot */
    PyObject *utcoffset; /* the name */
} known;

/* A new reference, or NULL with no error. */
static PyObject *item_of(PyObject *dict, const char *name)
{
#ifdef Py_GIL_DISABLED
    PyObject *item;
    if (PyDict_GetItemStringRef(dict, name, &item) < 0)
        PyErr_Clear();
    return item;
#else
    return Py_XNewRef(PyDict_GetItemString(dict, name));
#endif
}

/* A new reference to a type of a loaded module, or NULL. */
static PyTypeObject *loaded_type(const char *module_name, const char *name)
{
    PyObject *module = item_of(PyImport_GetModuleDict(), module_name);
    PyObject *type = module && PyModule_Check(module) ? item_of(PyModule_GetDict(module), name) : NULL;
    if (type && !PyType_Check(type))
        Py_CLEAR(type);
    Py_XDECREF(module);
    return (PyTypeObject *)type;
}

static void learn_uuid(void)
{
    PyTypeObject *type = loaded_type("uuid", "UUID");
    PyObject *slot = type && type->tp_dict ? PyDict_GetItemString(type->tp_dict, "int") : NULL;
    const PyMemberDef *member = slot && Py_IS_TYPE(slot, &PyMemberDescr_Type) &&
                                        PyDescr_TYPE(slot) == type
                                    ? ((PyMemberDescrObject *)slot)->d_member
                                    : NULL;
    if (member && member->type == T_OBJECT_EX) {
        known.uuid_int = member->offset;
        known.uuid = type;
    } else {
        Py_XDECREF(type);
    }
}

static void learn_pandas(pandas_type *learnt, const char *name, PyTypeObject *base)
{
    PyTypeObject *type = loaded_type("pandas", name);
    PyObject *value = type && base && PyType_IsSubtype(type, base)
                          ? PyObject_GetAttrString((PyObject *)type, "value")
                          : NULL;
    if (value && Py_IS_TYPE(value, &PyGetSetDescr_Type)) {
        learnt->value = value;
        learnt->type = type;
        return;
    }
    PyErr_Clear();
    Py_XDECREF(value);
    Py_XDECREF(type);
}

/* Called when a key goes to the reference, so that the next of its type need not. */
static void learn_types(void)
{
    (void)PyDateTimeAPI; /* the header defines it for every file that includes it */
    if (!known.uuid)
        learn_uuid();
    if (!known.date && (known.date = loaded_type("_datetime", "date"))) {
        known.time = loaded_type("_datetime", "time");
        known.datetime = loaded_type("_datetime", "datetime");
        known.timedelta = loaded_type("_datetime", "timedelta");
        known.timezone = loaded_type("_datetime", "timezone");
    }
    if (!known.zone_info)
        known.zone_info = loaded_type("_zoneinfo", "ZoneInfo");
    if (!known.decimal)
        known.decimal = loaded_type("_decimal", "Decimal");
    if (!known.pandas_timestamp.type)
        learn_pandas(&known.pandas_timestamp, "Timestamp", known.datetime);
    if (known.pandas_timestamp.type && !known.pandas_timedelta.type)
        learn_pandas(&known.pandas_timedelta, "Timedelta", known.timedelta);
}

/* A key's attribute by its compiled getter, or else its text; NULL, with no error, if that fails.
 * Either may allocate. Python 3.11 can then collect, and a finalizer could change the caller's list. */
static PyObject *ask_key(PyObject *key, PyObject *field)
{
    const bool collecting = PY_VERSION_HEX < 0x030C0000 && PyGC_Disable();
    PyObject *result =
        field ? Py_TYPE(field)->tp_descr_get(field, key, NULL) : Py_TYPE(key)->tp_str(key);
    if (!result)
        PyErr_Clear();
    if (collecting)
        PyGC_Enable();
    return result;
}

/* Its text is the only public form of a Decimal that is quick to get. */
static bool read_decimal(PyObject *key, vb_item *item)
{
    PyObject *text = Py_IS_TYPE(key, known.decimal) ? ask_key(key, NULL) : NULL;
    item->kind = VB_ITEM_INVALID;
    if (text && PyUnicode_IS_COMPACT_ASCII(text))
        *item = vb_decimal_from_text(PyUnicode_DATA(text), (size_t)PyUnicode_GET_LENGTH(text));
    Py_XDECREF(text);
    return item->kind != VB_ITEM_INVALID;
}

VB_INLINE bool read_uuid(PyObject *key, vb_wide *value)
{
    if (!Py_IS_TYPE(key, known.uuid))
        return false;
    PyObject *integer = *(PyObject **)((char *)key + known.uuid_int);
    return integer && PyLong_CheckExact(integer) && read_wide(integer, value) && !value->negative;
}

enum { DAY = 86400, MILLION = 1000000, BILLION = 1000000000 };

/* In seconds since 1970. Years are counted from March, so that a leap day comes last. */
VB_INLINE int64_t midnight_of(PyObject *date)
{
    const unsigned month = PyDateTime_GET_MONTH(date), year = PyDateTime_GET_YEAR(date) - (month < 3);
    const unsigned in_year = (153 * ((month + 9) % 12) + 2) / 5 + PyDateTime_GET_DAY(date) - 1;
    return ((int64_t)(365 * year + year / 4 - year / 100 + year / 400 + in_year) - 719468) * DAY;
}

VB_INLINE int64_t seconds_of(PyObject *delta)
{
    return (int64_t)PyDateTime_DELTA_GET_DAYS(delta) * DAY + PyDateTime_DELTA_GET_SECONDS(delta);
}

/* Only these two kinds of zone are known to answer without running Python code. */
static bool read_offset(PyObject *zone, PyObject *moment, int64_t *seconds)
{
    if (!Py_IS_TYPE(zone, known.timezone) && !Py_IS_TYPE(zone, known.zone_info))
        return false;
    PyObject *offset = PyObject_CallMethodOneArg(zone, known.utcoffset, moment);
    const bool whole = offset && Py_IS_TYPE(offset, known.timedelta) &&
                       PyDateTime_DELTA_GET_MICROSECONDS(offset) == 0;
    *seconds = whole ? seconds_of(offset) : 0;
    if (!offset)
        PyErr_Clear();
    Py_XDECREF(offset);
    return whole;
}

/* Beyond 292 years the nanoseconds overflow, and the getter raises. */
static size_t encode_pandas(PyObject *key, PyObject *field, uint8_t tag, uint8_t *out)
{
    int64_t count = 0;
    PyObject *value = ask_key(key, field);
    const bool fits = value && PyLong_CheckExact(value) && read_integer(value, &count);
    Py_XDECREF(value);
    const int64_t rest = count % BILLION, borrowed = rest < 0;
    const uint64_t attoseconds = (uint64_t)(rest + borrowed * BILLION) * BILLION;
    return fits ? vb_encode_time(out, tag, count / BILLION - borrowed, attoseconds) : 0;
}

/* The encoding of a date, a time or a duration, and its size; or 0. */
static size_t encode_time(PyObject *key, uint8_t *out)
{
    int64_t seconds, microseconds = 0, offset = 0;
    uint8_t tag;
    if (Py_IS_TYPE(key, known.datetime)) {
        PyObject *zone = PyDateTime_DATE_GET_TZINFO(key);
        if (zone != Py_None && !read_offset(zone, key, &offset))
            return 0;
        tag = zone == Py_None ? VB_DATETIME : VB_INSTANT;
        seconds = midnight_of(key) + 3600 * PyDateTime_DATE_GET_HOUR(key) +
                  60 * PyDateTime_DATE_GET_MINUTE(key) + PyDateTime_DATE_GET_SECOND(key) - offset;
        microseconds = PyDateTime_DATE_GET_MICROSECOND(key);
    } else if (Py_IS_TYPE(key, known.date)) {
        tag = VB_DATE;
        seconds = midnight_of(key);
    } else if (Py_IS_TYPE(key, known.time) && PyDateTime_TIME_GET_TZINFO(key) == Py_None) {
        tag = VB_TIME;
        seconds = 3600 * PyDateTime_TIME_GET_HOUR(key) + 60 * PyDateTime_TIME_GET_MINUTE(key) +
                  PyDateTime_TIME_GET_SECOND(key);
        microseconds = PyDateTime_TIME_GET_MICROSECOND(key);
    } else if (Py_IS_TYPE(key, known.timedelta)) {
        tag = VB_DURATION;
        seconds = seconds_of(key);
        microseconds = PyDateTime_DELTA_GET_MICROSECONDS(key);
    } else if (Py_IS_TYPE(key, known.pandas_timestamp.type)) {
        tag = PyDateTime_DATE_GET_TZINFO(key) == Py_None ? VB_DATETIME : VB_INSTANT;
        return encode_pandas(key, known.pandas_timestamp.value, tag, out);
    } else if (Py_IS_TYPE(key, known.pandas_timedelta.type)) {
        return encode_pandas(key, known.pandas_timedelta.value, VB_DURATION, out);
    } else {
        return 0;
    }
    return vb_encode_time(out, tag, seconds, (uint64_t)microseconds * MILLION * MILLION);
}
