/* `look_up` in one pass over memory. `lookup.py` says what it does, and does the same in NumPy.
 *
 * Each loop is kept simple enough for a compiler to vectorise. */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <float.h>
#include <stdint.h>
#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#if defined(__FAST_MATH__) || FLT_EVAL_METHOD != 0
#error "The test for whole numbers needs each sum to be rounded to a double."
#endif

/* Where the system can choose between builds of a function, there are others for newer processors. */
#if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12
#define VECTORISED __attribute__((target_clones("arch=x86-64-v4", "avx2", "default"))) static void
#else
#define VECTORISED static void
#endif

enum { BLOCK = 1 << 14, GROUP = 16, PLACES = 1 << 16, NO_LEVEL = 255 };

/* Each cell's offset from `first`, or NO_LEVEL where that is no whole number below NO_LEVEL. */

#define WHOLE_OFFSETS(name, Unsigned)                                               \
    VECTORISED name(const Unsigned *cells, int rows, int first, uint8_t *offsets) { \
        for (int row = 0; row < rows; row++) {                                      \
            Unsigned offset = cells[row] - (Unsigned)first;                         \
            offsets[row] = offset < NO_LEVEL ? offset : NO_LEVEL;                   \
        }                                                                           \
    }

WHOLE_OFFSETS(offsets_8, uint8_t)
WHOLE_OFFSETS(offsets_16, uint16_t)
WHOLE_OFFSETS(offsets_32, uint32_t)

/* In halves, as not every processor can compare several 64-bit numbers at once. */
static inline uint8_t narrowed(uint64_t offset) {
    uint32_t low = (uint32_t)offset, high = (uint32_t)(offset >> 32);
    return (high == 0) & (low < NO_LEVEL) ? low : NO_LEVEL;
}

VECTORISED offsets_64(const uint64_t *cells, int rows, int first, uint8_t *offsets) {
    for (int row = 0; row < rows; row++) offsets[row] = narrowed(cells[row] - (uint64_t)first);
}

/* Adding 2^52 rounds a small number and leaves it in the sum's lowest bits. It was whole if nothing was lost. */
static inline uint8_t real_offset(double cell, int first) {
    const double shift = 0x1p52 - first, sum = cell + shift, kept = sum - shift == cell ? sum : 0;
    const uint64_t bits_of_2_to_52 = 0x4330000000000000u;
    uint64_t bits;
    memcpy(&bits, &kept, sizeof bits);
    return narrowed(bits ^ bits_of_2_to_52);
}

VECTORISED offsets_double(const double *cells, int rows, int first, uint8_t *offsets) {
    for (int row = 0; row < rows; row++) offsets[row] = real_offset(cells[row], first);
}

VECTORISED offsets_float(const float *cells, int rows, int first, uint8_t *offsets) {
    for (int row = 0; row < rows; row++) offsets[row] = real_offset(cells[row], first);
}

static void read_offsets(const Py_buffer *column, Py_ssize_t start, int rows, int first, uint8_t *offsets) {
    const void *cells = (const char *)column->buf + start * column->itemsize;
    if (!strcmp(column->format, "d")) offsets_double(cells, rows, first, offsets);
    else if (!strcmp(column->format, "f")) offsets_float(cells, rows, first, offsets);
    else if (column->itemsize == 8) offsets_64(cells, rows, first, offsets);
    else if (column->itemsize == 4) offsets_32(cells, rows, first, offsets);
    else if (column->itemsize == 2) offsets_16(cells, rows, first, offsets);
    else offsets_8(cells, rows, first, offsets);
}

/* A bit for each of GROUP digits, which is set if it is below `count`. */
static inline void mark_levels(const uint8_t *digits, uint8_t count, uint8_t *bits) {
#ifdef __SSE2__
    const __m128i group = _mm_loadu_si128((const __m128i *)digits);
    const uint16_t marks = _mm_movemask_epi8(_mm_cmpeq_epi8(group, _mm_min_epu8(group, _mm_set1_epi8(count - 1))));
    memcpy(bits, &marks, sizeof marks);
#else
    for (int byte = 0; byte < GROUP / 8; byte++) {
        uint64_t truths = 0;
        for (int row = 0; row < 8; row++) truths |= (uint64_t)(digits[8 * byte + row] < count) << 8 * row;
        bits[byte] = truths * 0x0102040810204080u >> 56; /* The product gathers them in its highest byte. */
    }
#endif
}

typedef struct {
    Py_buffer cells;
    Py_buffer known; /* empty if every cell counts */
    int first;
    Py_buffer digit_of; /* by offset from `first`; empty if the offset is the digit */
    unsigned char count;
} Column;

typedef struct {
    Py_buffer table, results;
} Output;

typedef struct {
    Py_ssize_t length, width, output_count;
    Column *columns;
    Output *outputs;
    Py_buffer valid, faulty;
} Job;

/* Make each cell's digit the last of its row's place, and mark the rows in which it is no level. */
VECTORISED append(const Job *job, const Column *column, Py_ssize_t start, int rows, uint16_t *places) {
    const uint8_t count = column->count, *digit_of = column->digit_of.buf, *known = column->known.buf;
    uint8_t digits[BLOCK], is_level[BLOCK / 8], *valid = job->valid.buf, *faulty = job->faulty.buf;
    if (column->digit_of.len == 0) {
        read_offsets(&column->cells, start, rows, column->first, digits);
    } else { /* Codes are few, and comparing all cells with each is quicker than looking them up one by one. */
        uint8_t offsets[BLOCK];
        read_offsets(&column->cells, start, rows, column->first, offsets);
        memset(digits, NO_LEVEL, rows);
        for (uint8_t offset = 0; offset < NO_LEVEL; offset++) {
            const uint8_t change = digit_of[offset] - NO_LEVEL;
            if (change)
                for (int row = 0; row < rows; row++) digits[row] += offsets[row] == offset ? change : 0;
        }
    }
    for (int row = 0; row < rows; row++) places[row] = places[row] * count + digits[row];

    memset(digits + rows, NO_LEVEL, -rows & (GROUP - 1));
    for (int group = 0; group * GROUP < rows; group++) mark_levels(digits + group * GROUP, count, is_level + group * 2);
    const int all_count = column->known.len == 0;
    for (Py_ssize_t byte = 0, at = start / 8; byte < (rows + 7) / 8; byte++, at++) {
        const uint8_t counts = all_count ? 0xFF : known[at];
        valid[at] &= counts & is_level[byte];
        faulty[at] |= counts & ~is_level[byte];
    }
}

static void gather(const double *table, const uint16_t *places, int rows, double *results) {
    int row = 0;
#ifdef __SSE2__ /* Writing past the cache saves reading the memory that is about to be overwritten. */
    if ((uintptr_t)results % 16 == 0) {
        for (; row + 1 < rows; row += 2)
            _mm_stream_pd(results + row, _mm_setr_pd(table[places[row]], table[places[row + 1]]));
        _mm_sfence();
    }
#endif
    for (; row < rows; row++) results[row] = table[places[row]];
}

static void run(const Job *job) {
    uint16_t places[BLOCK];
    memset(job->valid.buf, 0xFF, job->valid.len);
    memset(job->faulty.buf, 0, job->faulty.len);
    for (Py_ssize_t start = 0; start < job->length; start += BLOCK) {
        const int rows = job->length - start < BLOCK ? (int)(job->length - start) : BLOCK;
        memset(places, 0, rows * sizeof *places);
        for (const Column *each = job->columns; each < job->columns + job->width; each++)
            append(job, each, start, rows, places);
        for (const Output *each = job->outputs; each < job->outputs + job->output_count; each++)
            gather(each->table.buf, places, rows, (double *)each->results.buf + start);
    }
}

/* Python's side: take hold of the arrays, check that their lengths agree, and let go of them afterwards. */

static int as_cells(PyObject *array, void *cells) {
    return PyObject_GetBuffer(array, cells, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) == 0;
}

static int require(int condition) {
    if (!condition) PyErr_SetString(PyExc_ValueError, "The arrays' lengths do not agree.");
    return condition;
}

static int hold(Job *job, PyObject *columns, PyObject *outputs) {
    const Py_ssize_t bytes = (job->length + 7) / 8;
    for (Py_ssize_t number = 0; number < job->width; number++) {
        Column *each = &job->columns[number];
        if (!PyArg_Parse(PyList_GetItem(columns, number), "(O&y*iy*b)", as_cells, &each->cells, &each->known,
                         &each->first, &each->digit_of, &each->count) ||
            !require(each->known.len == 0 || each->known.len == bytes) ||
            !require(each->cells.len == job->length * each->cells.itemsize) ||
            !require(each->digit_of.len == 0 || each->digit_of.len == NO_LEVEL + 1))
            return 0;
    }
    for (Py_ssize_t number = 0; number < job->output_count; number++) {
        Output *each = &job->outputs[number];
        if (!PyArg_Parse(PyList_GetItem(outputs, number), "(y*w*)", &each->table, &each->results) ||
            !require(each->table.len == PLACES * 8 && each->results.len == job->length * 8))
            return 0;
    }
    return require(job->valid.len == bytes && job->faulty.len == bytes);
}

static void release(Job *job) {
    for (Py_ssize_t number = 0; job->columns && number < job->width; number++) {
        PyBuffer_Release(&job->columns[number].cells);
        PyBuffer_Release(&job->columns[number].known);
        PyBuffer_Release(&job->columns[number].digit_of);
    }
    for (Py_ssize_t number = 0; job->outputs && number < job->output_count; number++) {
        PyBuffer_Release(&job->outputs[number].table);
        PyBuffer_Release(&job->outputs[number].results);
    }
    PyBuffer_Release(&job->valid);
    PyBuffer_Release(&job->faulty);
    PyMem_Free(job->columns);
    PyMem_Free(job->outputs);
}

static PyObject *look_up(PyObject *module, PyObject *arguments) {
    Job job;
    PyObject *columns, *outputs;
    if (!PyArg_ParseTuple(arguments, "nO!O!w*w*", &job.length, &PyList_Type, &columns, &PyList_Type, &outputs,
                          &job.valid, &job.faulty))
        return NULL;
    job.columns = PyMem_Calloc(job.width = PyList_Size(columns), sizeof(Column));
    job.outputs = PyMem_Calloc(job.output_count = PyList_Size(outputs), sizeof(Output));
    if (!job.columns || !job.outputs) {
        PyErr_NoMemory();
    } else if (hold(&job, columns, outputs)) {
        Py_BEGIN_ALLOW_THREADS
        run(&job);
        Py_END_ALLOW_THREADS
    }
    release(&job);
    return PyErr_Occurred() ? NULL : Py_NewRef(Py_None);
}

static PyMethodDef functions[] = {{"look_up", look_up, METH_VARARGS}, {NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_compiled", .m_methods = functions};

PyMODINIT_FUNC PyInit__compiled(void) { return PyModuleDef_Init(&definition); }
