/* Numbers the cells of a column of text that has few distinct values, for `texts.py`.
 *
 * The cells are Arrow's string views. A view holds a text of up to 12 bytes, or else its first 4 and where it lies. */

#define PY_SSIZE_T_CLEAN
#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <stdint.h>
#include <string.h>

enum { MOST_TEXTS = 255, SLOT_BITS = 12, SLOTS = 1 << SLOT_BITS, MOST_INLINE = 12 };

typedef struct {
    uint32_t length;
    char prefix[4];
    uint32_t buffer, offset;
} View;

typedef struct {
    char *bytes;
    Py_ssize_t length;
} Text;

typedef struct {
    Py_buffer views, codes, *buffers;
    Py_ssize_t buffer_count;
    Text texts[MOST_TEXTS];
    uint8_t slots[SLOTS]; /* a hash table: a text's number plus 1, or 0 */
} Job;

static inline unsigned slot_of(uint64_t key) { return key * 0x9E3779B97F4A7C15u >> (64 - SLOT_BITS); }

/* From the length and four pieces, which tell most labels apart. */
static inline unsigned first_slot(Text text) {
    uint64_t key = text.length, piece;
    if (text.length < 8) return slot_of(key);
    for (int third = 0; third <= 3; third++) {
        memcpy(&piece, text.bytes + (text.length - 8) * third / 3, 8);
        key = 3 * key + piece;
    }
    return slot_of(key);
}

/* The text's number, or -1. */
static inline int number_of(const Job *job, Text text) {
    for (unsigned slot = first_slot(text); job->slots[slot]; slot = (slot + 1) % SLOTS) {
        const Text *other = &job->texts[job->slots[slot] - 1];
        if (other->length == text.length && !memcmp(other->bytes, text.bytes, text.length)) return job->slots[slot] - 1;
    }
    return -1;
}

/* Its bytes are NULL if the view points outside the buffers, as one under a null may. */
static inline Text text_at(const Job *job, Py_ssize_t row) {
    char *cell = (char *)job->views.buf + row * sizeof(View);
    View view;
    memcpy(&view, cell, sizeof view);
    if (view.length <= MOST_INLINE) return (Text){cell + sizeof view.length, view.length};
    if (view.buffer >= job->buffer_count || (int64_t)view.offset + view.length > job->buffers[view.buffer].len)
        return (Text){NULL, 0};
    return (Text){(char *)job->buffers[view.buffer].buf + view.offset, view.length};
}

/* Gives the first row whose text is none of those given, or the number of rows.
 *
 * Views are remembered, as equal texts have equal views if they are short or come from a Parquet dictionary. */
static Py_ssize_t run(const Job *job) {
    struct {
        uint64_t view[2];
        uint8_t number, is_used;
    } seen[SLOTS] = {0};
    const char *views = job->views.buf;
    uint8_t *codes = job->codes.buf;
    const Py_ssize_t rows = job->codes.len;
    for (Py_ssize_t row = 0; row < rows; row++) {
        uint64_t view[2];
        memcpy(view, views + row * sizeof view, sizeof view);
        const unsigned slot = slot_of(view[0] + view[1]);
        if (!seen[slot].is_used || memcmp(seen[slot].view, view, sizeof view)) {
            const Text text = text_at(job, row);
            const int number = text.bytes ? number_of(job, text) : -1;
            if (number < 0) return row;
            memcpy(seen[slot].view, view, sizeof view);
            seen[slot].number = number;
            seen[slot].is_used = 1;
        }
        codes[row] = seen[slot].number;
    }
    return rows;
}

static int hold(Job *job, PyObject *buffers, PyObject *texts) {
    if (job->views.len != job->codes.len * (Py_ssize_t)sizeof(View) || PyTuple_Size(texts) > MOST_TEXTS) {
        PyErr_SetString(PyExc_ValueError, "The arrays' lengths do not agree.");
        return 0;
    }
    for (Py_ssize_t number = 0; number < job->buffer_count; number++)
        if (PyObject_GetBuffer(PyTuple_GetItem(buffers, number), &job->buffers[number], PyBUF_SIMPLE)) return 0;
    for (Py_ssize_t number = 0; number < PyTuple_Size(texts); number++) {
        Text *text = &job->texts[number];
        if (PyBytes_AsStringAndSize(PyTuple_GetItem(texts, number), &text->bytes, &text->length)) return 0;
        unsigned slot = first_slot(*text);
        while (job->slots[slot]) slot = (slot + 1) % SLOTS;
        job->slots[slot] = number + 1;
    }
    return 1;
}

static PyObject *number(PyObject *module, PyObject *arguments) {
    Job job = {0};
    PyObject *buffers, *texts, *result = NULL;
    if (!PyArg_ParseTuple(arguments, "y*O!O!w*", &job.views, &PyTuple_Type, &buffers, &PyTuple_Type, &texts,
                          &job.codes))
        return NULL;
    if (!(job.buffers = PyMem_Calloc(job.buffer_count = PyTuple_Size(buffers), sizeof(Py_buffer)))) {
        PyErr_NoMemory();
    } else if (hold(&job, buffers, texts)) {
        Py_ssize_t done;
        Py_BEGIN_ALLOW_THREADS
        done = run(&job);
        Py_END_ALLOW_THREADS
        const Text next = done < job.codes.len ? text_at(&job, done) : (Text){NULL, 0};
        result = Py_BuildValue("ny#", done, next.bytes, next.length);
    }
    for (Py_ssize_t each = 0; job.buffers && each < job.buffer_count; each++) PyBuffer_Release(&job.buffers[each]);
    PyMem_Free(job.buffers);
    PyBuffer_Release(&job.views);
    PyBuffer_Release(&job.codes);
    return result;
}

static PyMethodDef functions[] = {{"number", number, METH_VARARGS}, {NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_texts", .m_methods = functions};

PyMODINIT_FUNC PyInit__texts(void) { return PyModuleDef_Init(&definition); }
