#include "problem.h"

#include <errno.h>
#include <fenv.h>

#include "functions.h"

#include "asl_pfgh.h"

/* How much of a row exists at the current point. */
enum { UNDEFINED, HAS_VALUE, HAS_GRADIENT };

struct Problem {
    ASL *asl;
    Sizes sizes;
    bool has_point, has_jacobian, out_of_memory;
    double *x, *values, *jacobian, *hessian;
    ptrdiff_t *row_starts;
    char *states;
};

/* Where ASL goes in place of ending the process, while one of our calls is under way. */
static jmp_buf *rescue;

#undef exit
__attribute__((visibility("default"))) void mainexit_ASL(int code) {
    if (rescue) longjmp(*rescue, 1);
    exit(code);
}

/* Runs a step, and says whether ASL got through it. */
static bool guarded(Problem *p, void (*step)(Problem *, const void *), const void *argument) {
    if (p->out_of_memory) return false;
    ASL *asl = cur_ASL = p->asl; /* ASL reports errors through this global */
    jmp_buf here;
    volatile bool is_done = false;
    rescue = &here;
    errno = 0;
    if (!setjmp(here)) {
        step(p, argument);
        is_done = true;
    } else if (errno == ENOMEM) {
        p->out_of_memory = true;
        /* ASL has already taken a slot for the block that it did not get, and would free that. */
        if (asl->i.Mbnext) asl->i.Mbnext[-1] = NULL;
    }
    if (!is_done) p->has_point = false;
    rescue = NULL;
    err_jmp = NULL; /* a call that fails leaves it pointing at a dead frame */
    return is_done;
}

static void fill_with_nan(double *entries, ptrdiff_t count) {
    while (count > 0) entries[--count] = NAN;
}

/* What a step has found, or NaN if ASL gave up. False if that was for lack of memory. */
static bool hand_over(Problem *p, bool is_done, double *out, const double *found, ptrdiff_t count) {
    if (is_done)
        memcpy(out, found, count * sizeof(double));
    else
        fill_with_nan(out, count);
    return !p->out_of_memory;
}

const char *function_complaint(void) { return complaint; }

long asl_date(void) { return ASLdate_ASL; }

/* Opening */

typedef struct {
    const char *path, *const *libraries;
    FILE *complaints;
} Source;

static void allocate_rows(Problem *p) {
    ASL *asl = p->asl;
    ptrdiff_t spare = n_var - 1, count = 0;
    p->row_starts = M1zapalloc((n_con + 1) * sizeof *p->row_starts);
    for (int row = 0; row < n_con; row++) {
        cgrad **entry = &Cgrad[row];
        for (; *entry && (*entry)->varno != spare; entry = &(*entry)->next) count++;
        *entry = NULL;
        p->row_starts[row + 1] = count;
    }
    asl->i.congrd_mode = 1; /* a gradient is only its row's entries */
    p->sizes = (Sizes){spare, n_con, count, -1};
    p->x = M1zapalloc(n_var * sizeof(double));
    p->values = M1alloc(n_con * sizeof(double));
    p->jacobian = M1alloc(count * sizeof(double));
    p->states = M1alloc(n_con);
}

static void read_file(Problem *p, const void *argument) {
    const Source *source = argument;
    ASL *asl = p->asl;
    const char *failure = import_functions(asl, source->libraries);
    if (failure) {
        fputs(failure, source->complaints);
        return;
    }
    Stderr = source->complaints;
    return_nofile = 1;
    /* Counting the final NUL into the length keeps ASL from adding ".nl" to the path. */
    FILE *file = jac0dim(source->path, strlen(source->path) + 1);
    if (!file) {
        fprintf(Stderr, "cannot open %s", source->path);
        return;
    }
    asl->p.hffactor = 1e300; /* no Hessian "funnels", which mishandle imported functions */
    /* Merging terms in the same variables loses track of the defined variables that they use. */
    if (comb) ((ASL_pfgh *)asl)->P.merge = 0;
    if (pfgh_read(file, ASL_return_read_err | ASL_findgroups))
        fclose(file);
    else
        allocate_rows(p);
}

Problem *problem_open(const char *path, const char *const *libraries, char message[MESSAGE_SIZE]) {
    memset(message, 0, MESSAGE_SIZE);
    Source source = {path, libraries, fmemopen(message, MESSAGE_SIZE - 1, "w")};
    if (!source.complaints) return NULL;
    Problem *p = calloc(1, sizeof *p);
    bool had_memory = false;
    if (p) {
        fenv_t environment; /* ASL lowers the precision of long double */
        fegetenv(&environment);
        p->asl = ASL_alloc(ASL_read_pfgh);
        FILE *standard_error = Stderr;
        guarded(p, read_file, &source);
        had_memory = !p->out_of_memory;
        Stderr = standard_error;
        fesetenv(&environment);
    }
    fclose(source.complaints);
    if (had_memory && p->states) return p;
    if (!had_memory) message[0] = 0;
    problem_close(p);
    return NULL;
}

void problem_close(Problem *p) {
    if (p) ASL_free(&p->asl);
    free(p);
}

const Sizes *problem_sizes(const Problem *p) { return &p->sizes; }

/* Values and gradients, row by row, so that one failure spoils no other row */

static bool set_point(Problem *p) {
    ASL *asl = p->asl;
    for (ptrdiff_t i = 0; i < p->sizes.variables; i++)
        if (isnan(p->x[i])) return false;
    fint error = 0;
    x0kind = ASL_first_x; /* or ASL may keep old values after a failure */
    co_index = 0;
    xknowne(p->x, &error);
    cv_index = 0; /* or a derivative that fails in one row is held against all */
    return !error;
}

static void evaluate_values(Problem *p, const void *x) {
    ASL *asl = p->asl;
    size_t bytes = p->sizes.variables * sizeof(double);
    if (p->has_point && !memcmp(p->x, x, bytes)) return;
    memcpy(p->x, x, bytes);
    complaint[0] = 0;
    bool is_set = set_point(p);
    for (int row = 0; row < n_con; row++) {
        fint error = !is_set;
        double value = is_set ? conival(row, p->x, &error) : NAN;
        p->values[row] = error ? NAN : value;
        p->states[row] = error ? UNDEFINED : HAS_VALUE;
    }
    p->has_point = true;
    p->has_jacobian = false;
}

/* Later releases note a derivative that failed, but `congrd` does not report it. */
static bool has_failed_derivative(ASL *asl, int row) {
    typedef void Check(ASL *, int row, int count, int severity);
    Check *check = _Generic(&deriv_errchk_ASL, Check *: deriv_errchk_ASL, default: NULL);
    if (!check || !asl->i.Derrs) return false;
    Jmp_buf here;
    err_jmp = &here;
    if (setjmp(here.jb)) return true;
    check(asl, row, 1, 3); /* first or second derivatives, as in the earlier releases */
    return false;
}

/* ASL exits if asked for a gradient that fails before it has been asked for the value. */
static void evaluate_jacobian(Problem *p, const void *x) {
    ASL *asl = p->asl;
    evaluate_values(p, x);
    if (p->has_jacobian) return;
    for (int row = 0; row < n_con; row++) {
        double *gradient = p->jacobian + p->row_starts[row];
        fint error = p->states[row] == UNDEFINED || has_failed_derivative(asl, row);
        if (!error) congrd(row, p->x, gradient, &error);
        if (error)
            fill_with_nan(gradient, p->row_starts[row + 1] - p->row_starts[row]);
        else
            p->states[row] = HAS_GRADIENT;
    }
    p->has_jacobian = true;
}

bool problem_values(Problem *p, const double *x, double *values) {
    return hand_over(p, guarded(p, evaluate_values, x), values, p->values, p->sizes.rows);
}

bool problem_jacobian(Problem *p, const double *x, double *entries) {
    return hand_over(p, guarded(p, evaluate_jacobian, x), entries, p->jacobian, p->sizes.jacobian);
}

void problem_jacobian_pattern(const Problem *p, ptrdiff_t *rows, ptrdiff_t *columns) {
    ASL *asl = p->asl;
    for (int row = 0; row < n_con; row++)
        for (cgrad *entry = Cgrad[row]; entry; entry = entry->next) {
            *rows++ = row;
            *columns++ = entry->varno;
        }
}

/* The Hessian. ASL's upper triangle by columns is our lower one by rows, and ends with the spare
 * variable's entries. */

static double triangle(double order) { return order * (order + 1) / 2; }

/* No fewer than the Hessian's entries: each of ASL's terms counts as dense in its variables. */
static double most_hessian_entries(const ASL_pfgh *asl) {
    double entries = 0;
    for (range *term = asl->P.rlist.next; term != (range *)&asl->P.rlist; term = term->rlist.next)
        entries += triangle(term->nv);
    for (ps_func *row = asl->P.cps; row < asl->P.cps + n_con; row++)
        for (int k = 0; k < row->ng; k++) {
            int count = 0;
            for (ograd *entry = row->g[k].og; entry; entry = entry->next) count++;
            entries += triangle(count);
        }
    return fmin(entries, triangle(n_var));
}

static void set_up_hessian(Problem *p, const void *unused) {
    ASL *asl = p->asl;
    (void)unused;
    if (p->hessian) return;
    sphsetup(-1, 0, 1, 1);
    p->hessian = M1alloc(sputinfo->hcolstartsZ[n_var] * sizeof(double));
    p->sizes.hessian = sputinfo->hcolstartsZ[p->sizes.variables];
    p->has_point = false; /* setting up overwrites what ASL had evaluated */
}

static void evaluate_hessian(Problem *p, const void *argument) {
    const double *weights = argument;
    ASL *asl = p->asl;
    bool exists = false;
    for (int row = 0; row < n_con; row++) {
        if (weights[row] == 0) continue;
        if (p->states[row] != HAS_GRADIENT) { /* sphes would exit */
            fill_with_nan(p->hessian, p->sizes.hessian);
            return;
        }
        exists = true;
    }
    /* Later releases exit for a derivative that failed in any row, even one of no weight. */
    DerivErrInfo *failures = asl->i.Derrs;
    asl->i.Derrs = NULL;
    if (exists)
        sphes(p->hessian, -1, NULL, (double *)weights);
    else
        memset(p->hessian, 0, p->sizes.hessian * sizeof(double));
    asl->i.Derrs = failures;
}

bool problem_set_up_hessian(Problem *p) {
    /* The size of a block wraps round at 4 GB, and ASL would write past its end. */
    return most_hessian_entries((ASL_pfgh *)p->asl) < 5e8 && guarded(p, set_up_hessian, NULL);
}

bool problem_hessian(Problem *p, const double *x, const double *weights, double *entries) {
    bool is_done = guarded(p, evaluate_jacobian, x) && guarded(p, evaluate_hessian, weights);
    return hand_over(p, is_done, entries, p->hessian, p->sizes.hessian);
}

void problem_hessian_pattern(const Problem *p, ptrdiff_t *rows, ptrdiff_t *columns) {
    ASL *asl = p->asl;
    for (ptrdiff_t row = 0; row < p->sizes.variables; row++)
        for (size_t k = sputinfo->hcolstartsZ[row]; k < sputinfo->hcolstartsZ[row + 1]; k++) {
            *rows++ = row;
            *columns++ = sputinfo->hrownos[k];
        }
}
