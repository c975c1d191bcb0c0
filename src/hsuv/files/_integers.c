/* Takes the columns of plain integers, and of plain decimals, out of a block of delimited text, for `shortcuts.py`.
 *
 * Polars would read 007 and +7 as 7, and showing afterwards that it did not costs as much as the reading.
 * This gives up at the first thing that it does not expect, and the block is then read in another way. */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <float.h>
#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__FAST_MATH__) || FLT_EVAL_METHOD != 0
#error "A decimal needs its division to be rounded once, to a double."
#endif

#define EMPTY INT64_MIN
enum { MOST_DIGITS = 15, QUOTE = '"' };
enum { TEXT, INTEGER, DECIMAL }; /* A decimal's kind is DECIMAL plus its places, if those are fixed. */

/* Each function is given the start of a cell, and gives its end or NULL. A block ends in a line break, which
 * stops every scan but that of a quoted text. */

static inline int is_digit(char byte) { return (unsigned char)(byte - '0') < 10; }

/* Nothing, or an integer in its shortest form; either may be in quotes. */
static inline const char *integer(const char *at, int64_t *value) {
    const int is_quoted = *at == QUOTE;
    at += is_quoted;
    const int is_negative = *at == '-';
    const char *first = at += is_negative;
    int64_t number = 0;
    for (; is_digit(*at) && at - first < MOST_DIGITS; at++) number = 10 * number + (*at - '0');
    if (is_negative ? number == 0 || *first == '0' : at - first > 1 && *first == '0') return NULL;
    *value = at == first ? EMPTY : is_negative ? -number : number;
    return !is_quoted ? at : *at == QUOTE ? at + 1 : NULL;
}

/* Nothing, which is NaN, or a number with `fixed` decimal places. If that is 0: any, with no needless last zero.
 * The digits and the power of ten are exact as doubles, so their quotient is the double nearest to the decimal. */
static inline const char *decimal(const char *at, int fixed, double *value) {
    static const double powers[MOST_DIGITS] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6, 1e7,
                                               1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14};
    const int is_quoted = *at == QUOTE;
    at += is_quoted;
    const int is_negative = *at == '-';
    const char *first = at += is_negative;
    int64_t digits = 0;
    int places = 0;
    for (; is_digit(*at) && at - first < MOST_DIGITS; at++) digits = 10 * digits + (*at - '0');
    if (at - first > 1 && *first == '0') return NULL;
    if (at > first && *at == '.') {
        for (at++; is_digit(*at) && at - first <= MOST_DIGITS; at++, places++) digits = 10 * digits + (*at - '0');
        if (fixed ? places != fixed : places == 0 || (places > 1 && at[-1] == '0')) return NULL;
    } else if ((is_negative && digits == 0) || (fixed && at > first)) {
        return NULL;
    }
    *value = at == first ? NAN : (is_negative ? -1.0 : 1.0) * digits / powers[places];
    return !is_quoted ? at : *at == QUOTE ? at + 1 : NULL;
}

static inline const char *text(const char *at, const char *end, char separator) {
    if (*at != QUOTE) {
        while (*at != separator && *at != '\n' && *at != '\r' && *at != QUOTE) at++;
        return at;
    }
    while (*at == QUOTE) { /* A doubled quote ends one piece and starts the next. */
        if (!(at = memchr(at + 1, QUOTE, end - at - 1))) return NULL;
        at++;
    }
    return at;
}

typedef struct {
    Py_buffer block, kinds; /* a byte for each column */
    char separator;
    Py_ssize_t most_rows;
    Py_buffer numbers; /* `most_rows` for each column of numbers, at 8 bytes each */
    Py_buffer others;  /* the other columns as delimited text, after an empty one */
} Job;

/* Gives the number of rows, or -1. */
static Py_ssize_t run(const Job *job, Py_ssize_t *other_bytes) {
    const char *at = job->block.buf, *end = at + job->block.len, *kinds = job->kinds.buf;
    const char separator = job->separator;
    const Py_ssize_t width = job->kinds.len, most_rows = job->most_rows;
    char *out = job->others.buf;
    Py_ssize_t row = 0;
    for (; at < end; row++) {
        if (row == most_rows) return -1;
        Py_ssize_t place = row;
        for (Py_ssize_t column = 0; column < width; column++) {
            if (column && *at++ != separator) return -1;
            if (kinds[column] == INTEGER) {
                int64_t *value = (int64_t *)job->numbers.buf + place;
                place += most_rows;
                if (is_digit(*at) && at[1] == separator) *value = *at++ - '0'; /* as most are */
                else if (!(at = integer(at, value))) return -1;
            } else if (kinds[column] != TEXT) {
                if (!(at = decimal(at, kinds[column] - DECIMAL, (double *)job->numbers.buf + place))) return -1;
                place += most_rows;
            } else {
                const char *start = at;
                if (!(at = text(start, end, separator))) return -1;
                *out++ = separator;
                memcpy(out, start, at - start);
                out += at - start;
            }
        }
        at += *at == '\r';
        if (*at++ != '\n') return -1;
        *out++ = '\n';
    }
    *other_bytes = out - (char *)job->others.buf;
    return row;
}

static int is_sound(const Job *job) {
    Py_ssize_t numbers = 0;
    for (Py_ssize_t column = 0; column < job->kinds.len; column++) numbers += ((char *)job->kinds.buf)[column] != TEXT;
    return job->block.len > 0 && ((char *)job->block.buf)[job->block.len - 1] == '\n' &&
           !strchr("\r\n\"-.0123456789", job->separator) && job->most_rows >= 0 && job->most_rows <= job->block.len &&
           job->numbers.len == 8 * numbers * job->most_rows && job->others.len >= job->block.len + job->most_rows;
}

static PyObject *take(PyObject *module, PyObject *arguments) {
    Job job;
    if (!PyArg_ParseTuple(arguments, "y*y*cnw*w*", &job.block, &job.kinds, &job.separator, &job.most_rows,
                          &job.numbers, &job.others))
        return NULL;
    Py_ssize_t rows = -1, other_bytes = 0;
    if (is_sound(&job)) {
        Py_BEGIN_ALLOW_THREADS
        rows = run(&job, &other_bytes);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&job.block);
    PyBuffer_Release(&job.kinds);
    PyBuffer_Release(&job.numbers);
    PyBuffer_Release(&job.others);
    return rows < 0 ? Py_NewRef(Py_None) : Py_BuildValue("nn", rows, other_bytes);
}

static PyMethodDef functions[] = {{"take", take, METH_VARARGS}, {NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_integers", .m_methods = functions};

PyMODINIT_FUNC PyInit__integers(void) { return PyModuleDef_Init(&definition); }
