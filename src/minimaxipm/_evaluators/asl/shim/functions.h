/* Imported functions: the user's, and those that stand in for operators. */

#include "asl.h"

/* Returns NULL, or why a library cannot be used. `libraries` ends with NULL. */
const char *import_functions(ASL *asl, const char *const *libraries);

/* The first of the gravest failures since this was emptied, as "name: Errmsg". */
extern char complaint[512];

void add_operators(AmplExports *ae);
