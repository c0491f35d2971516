/* Preloaded by the tests: a file system that fails as the environment says.
 *
 * FAIL_WRITE=N   the N-th pwrite fails with ENOSPC, once; that is logged.
 * FAIL_LOCKS     flock is not supported.
 * FAIL_RENAME=S  no file can take a name that ends in S, as if that were mounted. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int fail(int code) {
    errno = code;
    return -1;
}

ssize_t pwrite(int file, const void *bytes, size_t count, off_t offset) {
    static int calls;
    const char *chosen = getenv("FAIL_WRITE");
    if (chosen && ++calls == atoi(chosen)) {
        fputs("a write has failed\n", stderr);
        return fail(ENOSPC);
    }
    return syscall(SYS_pwrite64, file, bytes, count, offset);
}

ssize_t pwrite64(int file, const void *bytes, size_t count, off64_t offset) {
    return pwrite(file, bytes, count, offset);
}

int flock(int file, int operation) {
    return getenv("FAIL_LOCKS") ? fail(ENOLCK) : syscall(SYS_flock, file, operation);
}

int rename(const char *from, const char *to) {
    const char *end = getenv("FAIL_RENAME");
    if (end && strlen(to) >= strlen(end) && !strcmp(to + strlen(to) - strlen(end), end)) {
        return fail(EBUSY);
    }
    return renameat(AT_FDCWD, from, AT_FDCWD, to);
}
