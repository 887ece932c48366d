/* ipopt STUB -AMPL: Ipopt's library with its default options and ASL's exact derivatives.
   It does the work of Ipopt's own AMPL executable, which CasADi's wheel leaves out. */
#include "IpStdCInterface.h"
#include "asl.h"

static ASL *asl;
static real sign = 1; /* Ipopt minimises sign * f */
static real *objective_weights, *unused_rows;

/* ASL reports an undefined value through its last argument, and Ipopt then shortens the step. */

static bool eval_f(int n, real *x, bool is_new, real *f, void *user) {
    fint undefined = 0;
    *f = n_obj == 0 ? 0 : sign * objval(0, x, &undefined);
    return undefined == 0;
}

static bool eval_grad_f(int n, real *x, bool is_new, real *slopes, void *user) {
    fint undefined = 0;
    if (n_obj > 0) objgrd(0, x, slopes, &undefined);
    while (n--) slopes[n] = n_obj == 0 ? 0 : sign * slopes[n];
    return undefined == 0;
}

static bool eval_g(int n, real *x, bool is_new, int m, real *rows, void *user) {
    fint undefined = 0;
    conval(x, rows, &undefined);
    return undefined == 0;
}

/* With no `entries`, the next two are asked for their patterns. */

static bool eval_jac_g(int n, real *x, bool is_new, int m, int size, int *row_of, int *column_of,
                       real *entries, void *user) {
    fint undefined = 0;
    if (entries)
        jacval(x, entries, &undefined);
    else
        while (m--)
            for (cgrad *term = Cgrad[m]; term; term = term->next)
                row_of[term->goff] = m, column_of[term->goff] = term->varno;
    return undefined == 0;
}

static bool eval_h(int n, real *x, bool is_new, real sigma, int m, real *lambda, bool is_new_lambda,
                   int size, int *row_of, int *column_of, real *entries, void *user) {
    if (entries) {
        real f; /* sphes works at the point that ASL saw last */
        if (is_new && (!eval_f(n, x, true, &f, user) || !eval_g(n, x, true, m, unused_rows, user)))
            return false;
        objective_weights[0] = sign * sigma;
        sphes(entries, -1, n_obj > 0 ? objective_weights : NULL, m > 0 ? lambda : NULL);
    } else
        for (int place = 0, row = 0; place < size; place++) {
            /* ASL's upper triangle by columns is the lower one by rows. */
            while (place >= sputinfo->hcolstarts[row + 1]) row++;
            row_of[place] = row, column_of[place] = sputinfo->hrownos[place];
        }
    return true;
}

static int ampl_code(enum ApplicationReturnStatus outcome) {
    switch (outcome) {
    case Solve_Succeeded: return 0;
    case Solved_To_Acceptable_Level: return 100;
    case Infeasible_Problem_Detected: return 200;
    case Diverging_Iterates: return 300;
    case Maximum_Iterations_Exceeded: return 400;
    default: return 500;
    }
}

static real *zeros(int count) { return M1zapalloc(sizeof(real) * (count + 1)); }

int main(int count, char **words) {
    if (count < 2 || strcmp(words[1], "-v") == 0)
        return puts("Ipopt " IPOPT_VERSION " with MUMPS") < 0;

    asl = ASL_alloc(ASL_read_pfgh);
    FILE *file = jac0dim(words[1], strlen(words[1]));
    real *x = X0 = zeros(n_var), *duals = zeros(n_con);
    Uvx = zeros(n_var), Urhsx = zeros(n_con); /* asks for upper bounds apart from lower ones */
    objective_weights = zeros(n_obj), unused_rows = zeros(n_con);
    pfgh_read(file, ASL_findgroups);
    if (n_obj > 0 && objtype[0] != 0) sign = -1;

    IpoptProblem nlp = CreateIpoptProblem(
        n_var, LUv, Uvx, n_con, LUrhs, Urhsx, nzc, sphsetup(-1, n_obj > 0, n_con > 0, 1), 0,
        eval_f, eval_g, eval_grad_f, eval_jac_g, eval_h);
    if (nlp == NULL) return EXIT_FAILURE;
    solve_result_num = ampl_code(IpoptSolve(nlp, x, NULL, NULL, duals, NULL, NULL, NULL));

    for (int row = 0; row < n_con; row++) duals[row] = -sign * duals[row];
    amplflag = 1, binary_nl = 0;
    write_sol("Ipopt " IPOPT_VERSION, x, duals, NULL);
    return EXIT_SUCCESS;
}
