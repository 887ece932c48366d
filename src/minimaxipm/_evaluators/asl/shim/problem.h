/* ASL behind an interface that never exits, prints or jumps. It stands apart from module.c
 * because asl.h defines macros with names such as exit, printf and real.
 *
 * ASL keeps global state, so calls must not overlap: module.c holds the GIL throughout. */

#include <stdbool.h>
#include <stddef.h>

/* The constraints of an .nl file. Its last variable is held at 0, and no array here includes it. */
typedef struct Problem Problem;

typedef struct {
    ptrdiff_t variables, rows, jacobian, hessian; /* hessian is -1 until it has been set up */
} Sizes;

enum { MESSAGE_SIZE = 1024 };

long asl_date(void);

/* "name: Errmsg" of an imported function that failed at the last point evaluated, or "". */
const char *function_complaint(void);

/* NULL on failure, with the reason in `message`, which is left empty if memory ran out. */
Problem *problem_open(const char *path, const char *const *libraries, char message[MESSAGE_SIZE]);
void problem_close(Problem *problem);
const Sizes *problem_sizes(const Problem *problem);

/* These return false if memory ran out. What is undefined at x comes back as NaN. */
bool problem_set_up_hessian(Problem *problem);
bool problem_values(Problem *problem, const double *x, double *values);
bool problem_jacobian(Problem *problem, const double *x, double *entries);
bool problem_hessian(Problem *problem, const double *x, const double *weights, double *entries);

/* By rows; of the Hessian, the lower triangle. */
void problem_jacobian_pattern(const Problem *problem, ptrdiff_t *rows, ptrdiff_t *columns);
void problem_hessian_pattern(const Problem *problem, ptrdiff_t *rows, ptrdiff_t *columns);
