/* Preloaded into a daemon: tells its log of every allocation by the engine's named threads. */
#include <stddef.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

static void tell(void)
{
    char line[48] = "allocation by ";
    char *name = line + strlen(line);
    prctl(PR_GET_NAME, name);
    if (strncmp(name, "cocast-", strlen("cocast-")) != 0)
        return;
    name[strlen(name)] = '\n';
    if (write(STDERR_FILENO, line, strlen(line)) < 0)
        _exit(1);
}

/* NOLINTBEGIN(bugprone-reserved-identifier): glibc's own names for its allocator. */
void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *old, size_t size);
void *__libc_memalign(size_t alignment, size_t size);
/* NOLINTEND(bugprone-reserved-identifier) */

void *malloc(size_t size)
{
    tell();
    return __libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    tell();
    return __libc_calloc(count, size);
}

void *realloc(void *old, size_t size)
{
    tell();
    return __libc_realloc(old, size);
}

void *memalign(size_t alignment, size_t size)
{
    tell();
    return __libc_memalign(alignment, size);
}

void *aligned_alloc(size_t alignment, size_t size)
{
    return memalign(alignment, size);
}

int posix_memalign(void **memory, size_t alignment, size_t size)
{
    *memory = memalign(alignment, size);
    return !*memory;
}
