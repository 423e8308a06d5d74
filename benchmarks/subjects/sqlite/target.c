// Runs the input as SQL on an empty database in memory, and throws the result away.

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "sqlite3.h"

// Ends a statement that has run for too many steps.
static int give_up(void *steps) { return ++*(int *)steps > 100; }

// Keeps inputs from opening files.
static int authorise(void *unused, int action, const char *a, const char *b, const char *c, const char *d) {
    return action == SQLITE_ATTACH || action == SQLITE_PRAGMA ? SQLITE_DENY : SQLITE_OK;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char *text = calloc(size + 1, 1);
    memcpy(text, data, size);
    sqlite3 *database;
    int steps = 0;
    if (sqlite3_open(":memory:", &database) == SQLITE_OK) {
        sqlite3_limit(database, SQLITE_LIMIT_LENGTH, 1 << 16);
        sqlite3_progress_handler(database, 100, give_up, &steps);
        sqlite3_set_authorizer(database, authorise, NULL);
        sqlite3_exec(database, text, NULL, NULL, NULL);
    }
    sqlite3_close(database);
    free(text);
    return 0;
}
