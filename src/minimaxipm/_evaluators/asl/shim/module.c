/* The Python face of problem.h. _shim.pyi describes it. */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <pthread.h>

#include "problem.h"

typedef struct {
    PyObject_HEAD
    Problem *problem;
} Object;

static Problem *problem_of(PyObject *self) { return ((Object *)self)->problem; }

static Problem *open_problem(const char *path, PyObject *list) {
    Py_ssize_t count = PyList_Size(list);
    const char **libraries = PyMem_Calloc(count + 1, sizeof *libraries);
    if (!libraries) return (Problem *)PyErr_NoMemory();
    for (Py_ssize_t i = 0; i < count; i++)
        if (!(libraries[i] = PyBytes_AsString(PyList_GetItem(list, i)))) {
            PyMem_Free(libraries);
            return NULL;
        }
    char message[MESSAGE_SIZE];
    Problem *problem = problem_open(path, libraries, message);
    PyMem_Free(libraries);
    if (problem) return problem;
    return (Problem *)(message[0] ? PyErr_Format(PyExc_ValueError, "%s", message)
                                  : PyErr_NoMemory());
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *Py_UNUSED(keywords)) {
    const char *path;
    PyObject *libraries;
    if (!PyArg_ParseTuple(arguments, "sO!", &path, &PyList_Type, &libraries)) return NULL;
    PyObject *self = PyType_GenericAlloc(type, 0);
    if (self && !(((Object *)self)->problem = open_problem(path, libraries))) Py_CLEAR(self);
    return self;
}

static void destroy(PyObject *self) {
    PyObject *type = (PyObject *)Py_TYPE(self);
    problem_close(problem_of(self));
    PyObject_Free(self);
    Py_DECREF(type);
}

static PyObject *pattern(const Problem *problem, ptrdiff_t size,
                         void (*fill)(const Problem *, ptrdiff_t *, ptrdiff_t *)) {
    PyObject *bytes = PyByteArray_FromStringAndSize(NULL, 2 * size * sizeof(ptrdiff_t));
    if (bytes) {
        ptrdiff_t *indices = (ptrdiff_t *)PyByteArray_AsString(bytes);
        fill(problem, indices, indices + size);
    }
    return bytes;
}

static PyObject *jacobian_pattern(PyObject *self, PyObject *Py_UNUSED(arguments)) {
    Problem *problem = problem_of(self);
    return pattern(problem, problem_sizes(problem)->jacobian, problem_jacobian_pattern);
}

static PyObject *hessian_pattern(PyObject *self, PyObject *Py_UNUSED(arguments)) {
    Problem *problem = problem_of(self);
    if (!problem_set_up_hessian(problem)) return PyErr_NoMemory();
    return pattern(problem, problem_sizes(problem)->hessian, problem_hessian_pattern);
}

static bool holds(const Py_buffer *buffer, ptrdiff_t count) {
    if (buffer->len == count * (Py_ssize_t)sizeof(double)) return true;
    PyErr_Format(PyExc_ValueError, "expected an array of %zd numbers", (Py_ssize_t)count);
    return false;
}

static PyObject *none_unless_failed(bool had_memory) {
    if (PyErr_Occurred()) return NULL;
    return had_memory ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static PyObject *at_point(Problem *problem, PyObject *arguments, ptrdiff_t size,
                          bool (*evaluate)(Problem *, const double *, double *)) {
    Py_buffer x, out;
    if (!PyArg_ParseTuple(arguments, "y*w*", &x, &out)) return NULL;
    bool done = holds(&x, problem_sizes(problem)->variables) && holds(&out, size) &&
                evaluate(problem, x.buf, out.buf);
    PyBuffer_Release(&x);
    PyBuffer_Release(&out);
    return none_unless_failed(done);
}

static PyObject *values(PyObject *self, PyObject *arguments) {
    Problem *problem = problem_of(self);
    return at_point(problem, arguments, problem_sizes(problem)->rows, problem_values);
}

static PyObject *jacobian(PyObject *self, PyObject *arguments) {
    Problem *problem = problem_of(self);
    return at_point(problem, arguments, problem_sizes(problem)->jacobian, problem_jacobian);
}

static PyObject *hessian(PyObject *self, PyObject *arguments) {
    Problem *problem = problem_of(self);
    const Sizes *sizes = problem_sizes(problem);
    Py_buffer x, weights, out;
    if (!PyArg_ParseTuple(arguments, "y*y*w*", &x, &weights, &out)) return NULL;
    bool done = holds(&x, sizes->variables) && holds(&weights, sizes->rows) &&
                holds(&out, sizes->hessian) &&
                problem_hessian(problem, x.buf, weights.buf, out.buf);
    PyBuffer_Release(&x);
    PyBuffer_Release(&weights);
    PyBuffer_Release(&out);
    return none_unless_failed(done);
}

/* The lowest address of this thread's stack, or NULL if the system does not say. */
static char *stack_end(void) {
    void *end = NULL;
#ifdef __APPLE__
    pthread_t self = pthread_self();
    end = (char *)pthread_get_stackaddr_np(self) - pthread_get_stacksize_np(self);
#else
    pthread_attr_t attributes;
    size_t size;
    if (!pthread_getattr_np(pthread_self(), &attributes)) {
        pthread_attr_getstack(&attributes, &end, &size);
        pthread_attr_destroy(&attributes);
    }
#endif
    return end;
}

static PyObject *stack_left(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(arguments)) {
    static _Thread_local char *end; /* kept, because Linux reads a file to find the main thread's */
    if (!end) end = stack_end();
    return PyLong_FromSsize_t(end ? (char *)__builtin_frame_address(0) - end : 64 * 1024);
}

static PyObject *complaint(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(arguments)) {
    return PyBytes_FromString(function_complaint());
}

static PyMethodDef functions[] = {
    {"complaint", complaint, METH_NOARGS, NULL},
    {"stack_left", stack_left, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyMethodDef methods[] = {
    {"jacobian_pattern", jacobian_pattern, METH_NOARGS, NULL},
    {"hessian_pattern", hessian_pattern, METH_NOARGS, NULL},
    {"values", values, METH_VARARGS, NULL},
    {"jacobian", jacobian, METH_VARARGS, NULL},
    {"hessian", hessian, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyType_Slot slots[] = {
    {Py_tp_new, create},
    {Py_tp_dealloc, destroy},
    {Py_tp_methods, methods},
    {0, NULL},
};

static PyType_Spec specification = {
    "minimaxipm._evaluators.asl._shim.Problem", sizeof(Object), 0, Py_TPFLAGS_DEFAULT, slots,
};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "_shim", .m_size = -1, .m_methods = functions,
};

PyMODINIT_FUNC PyInit__shim(void) {
    PyObject *module = PyModule_Create(&definition);
    PyObject *type = module ? PyType_FromSpec(&specification) : NULL;
    if (!type || PyModule_AddObjectRef(module, "Problem", type) < 0 ||
        PyModule_AddIntConstant(module, "ASL_DATE", asl_date()) < 0)
        Py_CLEAR(module);
    Py_XDECREF(type);
    return module;
}
