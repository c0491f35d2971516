/* Preloaded by the tests: a file system that fails as the environment says.
 *
 * FAIL_WRITE=N   the N-th pwrite, fsync or link fails with ENOSPC, once; that is logged.
 * FAIL_RANK=R    only this rank counts and fails its writes.
 * FAIL_BY_KILL   the process is killed at that write, and renames count as writes.
 * FAIL_LOCKS     flock is not supported.
 * FAIL_LINKS     hard links are not supported.
 * FAIL_RENAME=S  no file can take a name that ends in S, as if that were mounted.
 * HIDE_FILES     ranks other than 0 find no file whose name has ".h5", as if they had disks of their own. */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int fail(int code) {
    errno = code;
    return -1;
}

static int rank(void) {
    const char *given = getenv("OMPI_COMM_WORLD_RANK") ?: getenv("PMI_RANK");
    return given ? atoi(given) : -1;
}

/* Whether this write is the one that fails. A launcher that has this library preloaded is spared. */
static int is_chosen(void) {
    static int calls;
    const char *chosen = getenv("FAIL_WRITE");
    const char *chosen_rank = getenv("FAIL_RANK");
    if (!chosen || (chosen_rank && atoi(chosen_rank) != rank()) || ++calls != atoi(chosen)) {
        return 0;
    }
    fputs("a write has failed\n", stderr);
    if (getenv("FAIL_BY_KILL")) {
        raise(SIGKILL);
    }
    return 1;
}

ssize_t pwrite(int file, const void *bytes, size_t count, off_t offset) {
    return is_chosen() ? fail(ENOSPC) : syscall(SYS_pwrite64, file, bytes, count, offset);
}

ssize_t pwrite64(int file, const void *bytes, size_t count, off64_t offset) {
    return pwrite(file, bytes, count, offset);
}

int fsync(int file) {
    return is_chosen() ? fail(ENOSPC) : syscall(SYS_fsync, file);
}

int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags) {
    if (getenv("FAIL_LINKS")) {
        return fail(EPERM);
    }
    return is_chosen() ? fail(ENOSPC) : syscall(SYS_linkat, from_folder, from, to_folder, to, flags);
}

int open(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, int) : 0;
    va_end(rest);
    if (getenv("HIDE_FILES") && rank() > 0 && strstr(path, ".h5")) {
        return fail(ENOENT);
    }
    return syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}

int open64(const char *path, int flags, ...) __attribute__((alias("open")));

int flock(int file, int operation) {
    return getenv("FAIL_LOCKS") ? fail(ENOLCK) : syscall(SYS_flock, file, operation);
}

int rename(const char *from, const char *to) {
    const char *end = getenv("FAIL_RENAME");
    if (getenv("FAIL_BY_KILL")) {
        is_chosen();
    }
    if (end && strlen(to) >= strlen(end) && !strcmp(to + strlen(to) - strlen(end), end)) {
        return fail(EBUSY);
    }
    return renameat(AT_FDCWD, from, AT_FDCWD, to);
}
