/* Calls kernels that were compiled ahead: checks the arguments, lays them out as words, and drops the GIL.

   This file is compiled for any processor, so that it can tell whether the kernels may run.

   A signature is a string. `i`, `f` and `b` are scalars, `n` is None, and brackets enclose a tuple. An array
   is `r` (read) or `w` (written), then NumPy's letter for its kind, two digits of item size, and its dimensions. */

#define Py_LIMITED_API 0x030B0000
#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#define NPY_TARGET_VERSION NPY_2_0_API_VERSION
#include <Python.h>
#include <numpy/arrayobject.h>
#include <stdint.h>
#include <string.h>
#ifdef __x86_64__
#include <cpuid.h>
#endif

typedef union {
    int64_t integer;
    double real;
    void *address;
    uint8_t flag;
} Word;

typedef struct {
    const char *key, *arguments, *result;
    int releases_gil;
    int32_t (*run)(Word *arguments, Word *result);
} Kernel;

/* Written by ahead.py: KERNELS, which ends with a row of zeros, MOST_WORDS and MOST_RESULTS. */
#include "kernels.h"

/* The linker sends the kernels' calls of pow here. Its newest version would need glibc 2.29 wherever they run. */
#if defined(__GLIBC__) && defined(__x86_64__)
__asm__(".symver __real_pow, pow@GLIBC_2.2.5");
#elif defined(__GLIBC__) && defined(__aarch64__)
__asm__(".symver __real_pow, pow@GLIBC_2.17");
#endif
double __real_pow(double base, double exponent);

__attribute__((visibility("hidden"))) double __wrap_pow(double base, double exponent) {
    return __real_pow(base, exponent);
}

enum { NUMBA_OK = 0, NUMBA_NONE = -2 };

/* As Numba takes an array: its two owners, the count, the item size, the data, the shape and the strides. */
static int put_array(PyObject *value, const char *type, Word **out) {
    if (!PyArray_Check(value))
        return 0;
    PyArrayObject *array = (PyArrayObject *)value;
    int item_size = 10 * (type[2] - '0') + type[3] - '0';
    int ndim = type[4] - '0';
    int flags = NPY_ARRAY_C_CONTIGUOUS | (type[0] == 'w' ? NPY_ARRAY_WRITEABLE : 0);
    if (PyArray_DESCR(array)->kind != type[1] || PyArray_ITEMSIZE(array) != item_size)
        return 0;
    if (PyArray_NDIM(array) != ndim || !PyArray_CHKFLAGS(array, flags) || !PyArray_ISNOTSWAPPED(array))
        return 0;
    Word *words = *out;
    words[0].address = NULL;
    words[1].address = NULL;
    words[2].integer = 1;
    words[3].integer = PyArray_ITEMSIZE(array);
    words[4].address = PyArray_DATA(array);
    for (int axis = 0; axis < ndim; axis++) {
        words[2].integer *= PyArray_DIM(array, axis);
        words[5 + axis].integer = PyArray_DIM(array, axis);
        words[5 + ndim + axis].integer = PyArray_STRIDE(array, axis);
    }
    *out += 5 + 2 * ndim;
    return 1;
}

/* Lay out one value, and move past its type. Returns whether it has that type. */
static int put(PyObject *value, const char **type, Word **out) {
    switch (*(*type)++) {
    case 'i':
        (*out)->integer = PyLong_AsLongLong(value);
        return (*out)++->integer != -1 || !PyErr_Occurred();
    case 'f':
        (*out)->real = PyFloat_AsDouble(value);
        return (*out)++->real != -1.0 || !PyErr_Occurred();
    case 'b':
        if (!PyBool_Check(value) && !PyArray_IsScalar(value, Bool))
            return 0;
        (*out)++->flag = PyObject_IsTrue(value);
        return 1;
    case 'r':
    case 'w':
        *type += 4;
        return put_array(value, *type - 5, out);
    case '(':
        if (!PyTuple_Check(value))
            return 0;
        for (Py_ssize_t i = 0, size = Py_SIZE(value); i < size; i++)
            if (!put(PyTuple_GetItem(value, i), type, out))
                return 0;
        return *(*type)++ == ')';
    default:
        return 0;
    }
}

/* From 3.12 on, the headers' Py_RETURN_NONE takes no reference, even under this limited API. Python 3.11 needs one. */
static PyObject *none(void) {
    return Py_BuildValue("");
}

static PyObject *take_scalar(char type, Word word) {
    switch (type) {
    case 'i':
        return PyLong_FromLongLong(word.integer);
    case 'f':
        return PyFloat_FromDouble(word.real);
    case 'b':
        return PyBool_FromLong(word.flag);
    default:
        return none();
    }
}

static PyObject *take_result(const char *type, Word *words) {
    if (type[0] != '(')
        return take_scalar(type[0], words[0]);
    Py_ssize_t size = strlen(type) - 2;
    PyObject *tuple = PyTuple_New(size);
    for (Py_ssize_t i = 0; tuple && i < size; i++) {
        PyObject *member = take_scalar(type[i + 1], words[i]);
        if (!member || PyTuple_SetItem(tuple, i, member))
            Py_CLEAR(tuple);
    }
    return tuple;
}

static PyObject *call(PyObject *position, PyObject *const *values, Py_ssize_t count) {
    const Kernel *kernel = &KERNELS[PyLong_AsLong(position)];
    Word arguments[MOST_WORDS], result[MOST_RESULTS], *out = arguments;
    const char *type = kernel->arguments;
    for (Py_ssize_t i = 0; i < count; i++)
        if (!put(values[i], &type, &out)) {
            PyErr_Clear();
            return PyErr_Format(PyExc_TypeError, "argument %zd of %s does not have its annotated type", i,
                                kernel->key);
        }
    if (*type)
        return PyErr_Format(PyExc_TypeError, "%s needs more than %zd arguments", kernel->key, count);
    PyThreadState *thread = kernel->releases_gil ? PyEval_SaveThread() : NULL;
    int32_t status = kernel->run(arguments, result);
    if (thread)
        PyEval_RestoreThread(thread);
    if (status != NUMBA_OK && status != NUMBA_NONE)
        return PyErr_Format(PyExc_RuntimeError, "%s raised an exception", kernel->key);
    return take_result(kernel->result, result);
}

/* The kernels are compiled for x86-64-v3. Other families of processors get their baseline. */
static const char *first_lacking(void) {
#ifdef __x86_64__
    unsigned a, b, c, d;
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2")) /* this also asks whether the system saves those registers */
        return "AVX2";
    if (!__builtin_cpu_supports("fma"))
        return "FMA";
    if (!__builtin_cpu_supports("bmi") || !__builtin_cpu_supports("bmi2"))
        return "BMI2";
    if (!__builtin_cpu_supports("popcnt") || !__builtin_cpu_supports("sse4.2"))
        return "SSE4.2";
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_MOVBE) || !(c & bit_F16C))
        return "MOVBE or F16C";
    if (!__get_cpuid(0x80000001, &a, &b, &c, &d) || !(c & bit_LZCNT))
        return "LZCNT";
#endif
    return "";
}

static PyObject *lacking_instructions(PyObject *module, PyObject *nothing) {
    return PyUnicode_FromString(first_lacking());
}

static PyMethodDef CALL = {"kernel", (PyCFunction)(void (*)(void))call, METH_FASTCALL, NULL};

static PyObject *find(PyObject *module, PyObject *key) {
    const char *wanted = PyUnicode_AsUTF8AndSize(key, NULL);
    if (!wanted)
        return NULL;
    for (long i = 0; KERNELS[i].key; i++)
        if (!strcmp(KERNELS[i].key, wanted)) {
            PyObject *position = PyLong_FromLong(i);
            PyObject *function = position ? PyCFunction_NewEx(&CALL, position, NULL) : NULL;
            Py_XDECREF(position);
            return function;
        }
    return none();
}

static PyMethodDef FUNCTIONS[] = {
    {"find", find, METH_O, "The kernel with this key, or None."},
    {"lacking_instructions", lacking_instructions, METH_NOARGS, "What the kernels use and this processor lacks."},
    {NULL},
};

static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, "_kernels", NULL, -1, FUNCTIONS};

PyMODINIT_FUNC PyInit__kernels(void) {
    import_array();
    return PyModule_Create(&MODULE);
}
