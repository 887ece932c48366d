/* Loads the user's functions. ASL's own loader reads AMPLFUNC only once in a process. */

#include <dlfcn.h>

#include "functions.h"

extern const char *i_option_ASL;

typedef struct {
    ufunc *function;
    void *info;
    const char *name;
} Wrapped;

char complaint[512];

/* A message opens with ' if only the derivatives fail, and with " if only the second ones do. */
static void complain(const char *name, const char *message) {
    static int kept;
    int gravity = message[0] == '"' ? 1 : message[0] == '\'' ? 2 : 3;
    if (complaint[0] && gravity <= kept) return;
    kept = gravity;
    snprintf(complaint, sizeof complaint, "%s: %s", name, message + (gravity < 3));
}

static void fill_with_nan(double *entries, int count) {
    for (int i = 0; entries && i < count; i++) entries[i] = NAN;
}

/* ASL fails a row's gradient when a function lacks only its second derivatives, so a derivative
 * that fails becomes NaN instead. A value must still fail: ASL takes exp(NaN) for 0. */
static double call_wrapped(arglist *al) {
    Wrapped *wrapped = al->funcinfo;
    int pairs = al->nr * (al->nr + 1) / 2;
    if (al->derivs) { /* a function may leave its zeros unset */
        memset(al->derivs, 0, al->nr * sizeof(double));
        memset(al->hes, 0, pairs * sizeof(double));
    }
    al->funcinfo = wrapped->info;
    double value = wrapped->function(al);
    al->funcinfo = wrapped;

    char failure = al->Errmsg ? al->Errmsg[0] : 0;
    if (al->Errmsg) complain(wrapped->name, al->Errmsg);
    if (failure == '\'') fill_with_nan(al->derivs, al->nr);
    if (failure == '\'' || failure == '"') {
        fill_with_nan(al->hes, pairs);
        al->Errmsg = NULL;
    }
    if (!isfinite(value)) complain(wrapped->name, al->Errmsg = "the value is not finite");
    return value;
}

const char *import_functions(ASL *asl, const char *const *libraries) {
    const char *option = i_option_ASL;
    i_option_ASL = "-"; /* set up asl->i.ae, but load nothing */
    func_add(asl);
    i_option_ASL = option;

    add_operators(asl->i.ae);
    for (; *libraries; libraries++) {
        /* Never closed: a library may have asked to be called at exit. */
        void *library = dlopen(*libraries, RTLD_NOW);
        void (*add)(AmplExports *) = library ? dlsym(library, "funcadd_ASL") : NULL;
        if (library && !add) add = dlsym(library, "funcadd");
        if (!add) return dlerror();
        add(asl->i.ae);
    }
    for (func_info *info = funcsfirst; info; info = info->fnext) {
        Wrapped *wrapped = mem(sizeof *wrapped);
        *wrapped = (Wrapped){info->funcp, info->funcinfo, info->name};
        info->funcp = call_wrapped;
        info->funcinfo = wrapped;
    }
    return NULL;
}
