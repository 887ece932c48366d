/* The operators that ASL lacks or gets wrong, as imported functions. rewrite.py calls for them.
 *
 * Older releases have no logistic function and no signed power, and `pfgh_read` crashes on the four
 * that round. ASL's tanh has no derivative beyond 710. Its roots and powers fail a whole gradient
 * at 0, even where only a second derivative is infinite or none is needed. */

#include "functions.h"

static double with_slopes(arglist *al, double value, double first, double second) {
    if (al->derivs) {
        al->derivs[0] = first;
        al->hes[0] = second;
    }
    return value;
}

/* A factor of exactly 0 wins over an infinite one, as in the derivatives of a^0 and a^1 at 0. */
static double times(double factor, double other) { return factor == 0 ? 0 : factor * other; }

/* sign·(sign·a)^b */
static double reflected_power(arglist *al, double sign) {
    double a = sign * al->ra[0], b = al->ra[1];
    double value = sign * pow(a, b), lower = pow(a, b - 1), logarithm = log(a);
    if (al->derivs) {
        al->derivs[1] = times(value, logarithm);
        al->hes[1] = times(lower, 1 + b * logarithm);
        al->hes[2] = times(value, logarithm * logarithm);
    }
    return with_slopes(al, value, times(b, lower), sign * times(b * (b - 1), pow(a, b - 2)));
}

static double power(arglist *al) { return reflected_power(al, 1); }

static double signed_power(arglist *al) { return reflected_power(al, al->ra[0] < 0 ? -1 : 1); }

static double square_root(arglist *al) {
    double root = sqrt(al->ra[0]);
    return with_slopes(al, root, 0.5 / root, -0.25 / (root * al->ra[0]));
}

static double hyperbolic_tangent(arglist *al) {
    double value = tanh(al->ra[0]), secant = 1 / cosh(al->ra[0]);
    return with_slopes(al, value, secant * secant, -2 * value * secant * secant);
}

static double logistic(arglist *al) {
    double value = 1 / (1 + exp(-al->ra[0])), rest = 1 / (1 + exp(al->ra[0]));
    return with_slopes(al, value, value * rest, value * rest * (rest - value));
}

static double integer_divide(arglist *al) { return trunc(al->ra[0] / al->ra[1]); }

static double to_decimals(double (*to_whole)(double), double a, double decimals) {
    /* Only the positive powers of ten are exact. */
    double up = pow(10, fmax(trunc(decimals), 0)), down = pow(10, fmax(-trunc(decimals), 0));
    double scaled = a * up / down;
    return fabs(scaled) < 0x1p52 ? to_whole(scaled) * down / up : a;
}

static double rounded(arglist *al) { return to_decimals(rint, al->ra[0], al->ra[1]); }

static double truncated(arglist *al) {
    /* 0.29 has two decimals already, although 100 times it falls short of 29. */
    return rounded(al) == al->ra[0] ? al->ra[0] : to_decimals(trunc, al->ra[0], al->ra[1]);
}

static double precision(arglist *al) {
    double a = al->ra[0], digits = trunc(al->ra[1]);
    if (a == 0 || digits < 1) return a;
    return to_decimals(rint, a, digits - 1 - floor(log10(fabs(a))));
}

void add_operators(AmplExports *ae) {
    static const struct {
        const char *name;
        ufunc *function;
        int arity;
    } operators[] = {
        {"minimaxipm_power", power, 2},
        {"minimaxipm_signed_power", signed_power, 2},
        {"minimaxipm_sqrt", square_root, 1},
        {"minimaxipm_tanh", hyperbolic_tangent, 1},
        {"minimaxipm_logistic", logistic, 1},
        {"minimaxipm_integer_divide", integer_divide, 2},
        {"minimaxipm_precision", precision, 2},
        {"minimaxipm_round", rounded, 2},
        {"minimaxipm_trunc", truncated, 2},
    };
    for (size_t i = 0; i < sizeof operators / sizeof *operators; i++)
        ae->Addfunc(operators[i].name, operators[i].function, 0, operators[i].arity, NULL, ae);
}
