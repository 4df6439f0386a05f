"""Remember counts. Sweeps and runs ask for the same few clades again and again.

A hit gives exactly what counting would, so neither the cache's size nor who filled it can change a result.
"""

from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock, PyThread_release_lock,
    PyThread_type_lock,
)
from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from mpest._kernels.clade_counts cimport (
    BY_BOUND, BY_SPREAD, Clade, CountSource, Haste, Resolutions, Rivals, wide_count,
)
from mpest._kernels.hashing cimport scrambled

cdef enum Question:
    LEAF
    UNION
    ROW
    RIVALS
    AGREEMENT        # and the next number for quartets
    RESOLUTIONS = 6  # likewise, and two more for each haste

cdef enum:
    SMALL = 320  # bytes of an entry that may use the reserve


cdef struct Key:
    uint64_t clades[3]
    uint64_t question


# Never changed or freed while the cache lives, so readers may borrow from it. Its values follow it in memory.
cdef struct Entry:
    Key key
    Entry* following
    Clade clade
    Rivals rivals
    bint narrow  # whether a row's counts are stored in 32 bits


cdef inline Key key_of(uint64_t question, uint64_t first, uint64_t second, uint64_t third) noexcept nogil:
    cdef Key key
    key.question, key.clades[0], key.clades[1], key.clades[2] = question, first, second, third
    return key


cdef class CountCache:
    """Shared by threads. It stops growing at `room` bytes, of which it keeps an eighth for the small entries."""

    cdef Entry** buckets
    cdef size_t n_buckets
    cdef Py_ssize_t room, reserve
    cdef PyThread_type_lock lock

    def __cinit__(self, Py_ssize_t n_species, Py_ssize_t room):
        self.buckets = <Entry**>calloc(256 * n_species + 1, sizeof(Entry*))
        self.lock = PyThread_allocate_lock()
        if not (self.buckets and self.lock):
            raise MemoryError
        self.n_buckets, self.room, self.reserve = 256 * n_species + 1, room, room // 8

    def __dealloc__(self):
        cdef Entry* entry
        cdef size_t i
        for i in range(self.n_buckets):
            while self.buckets[i]:
                entry = self.buckets[i]
                self.buckets[i] = entry.following
                free(entry.clade.memory)
                free(entry)
        free(self.buckets)
        if self.lock:
            PyThread_free_lock(self.lock)

    cdef inline Entry** bucket(self, const Key* key) noexcept nogil:
        return self.buckets + (key.clades[0] + 3 * key.clades[1] + 7 * key.clades[2] + key.question) % self.n_buckets

    cdef Entry* find(self, Key key) noexcept nogil:
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        cdef Entry* entry = self.bucket(&key)[0]
        PyThread_release_lock(self.lock)
        while entry and not (
            entry.key.question == key.question and entry.key.clades[0] == key.clades[0]
            and entry.key.clades[1] == key.clades[1] and entry.key.clades[2] == key.clades[2]
        ):
            entry = entry.following
        return entry

    cdef Entry* new_entry(self, Key key, Py_ssize_t value_bytes, Clade* clade) noexcept nogil:
        """NULL if there is no room. Takes over the memory of the clade, if there is one."""
        cdef Py_ssize_t size = sizeof(Entry) + value_bytes + (clade.n_bytes if clade else 0)
        cdef Entry* entry = NULL
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        if self.room - size >= (self.reserve if size > SMALL else 0):
            self.room -= size
            entry = <Entry*>malloc(sizeof(Entry) + value_bytes)
        PyThread_release_lock(self.lock)
        if entry:
            entry.key, entry.clade.memory = key, NULL
            if clade:
                entry.clade, clade.memory = clade[0], NULL
        return entry

    cdef void publish(self, Entry* entry) noexcept nogil:
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        entry.following = self.bucket(&entry.key)[0]
        self.bucket(&entry.key)[0] = entry
        PyThread_release_lock(self.lock)

    cdef void keep(self, Key key, const void* values, Py_ssize_t value_bytes, Clade* clade) noexcept nogil:
        cdef Entry* entry = self.new_entry(key, value_bytes, clade)
        if entry:
            if value_bytes:
                memcpy(entry + 1, values, value_bytes)
            self.publish(entry)

    cdef void keep_row(
        self, Key key, const double* row, Py_ssize_t n, Clade* clade, const Rivals* rivals
    ) noexcept nogil:
        cdef Py_ssize_t c
        cdef bint narrow = True
        for c in range(n):
            narrow &= (row[c] > -2.0 ** 31) & (row[c] < 2.0 ** 31)
        cdef Entry* entry = self.new_entry(key, n * (sizeof(int32_t) if narrow else sizeof(double)), clade)
        if entry == NULL:
            return
        entry.narrow = narrow
        if rivals:
            entry.rivals = rivals[0]
        if narrow:
            for c in range(n):
                (<int32_t*>(entry + 1))[c] = <int32_t>row[c]
        else:
            memcpy(entry + 1, row, n * sizeof(double))
        self.publish(entry)


cdef inline void borrow(const Entry* entry, Clade* out) noexcept nogil:
    out[0] = entry.clade
    out.memory = NULL


cdef void copy_row(const Entry* entry, Py_ssize_t n, double* row) noexcept nogil:
    cdef Py_ssize_t c
    if entry.narrow:
        for c in range(n):
            row[c] = (<const int32_t*>(entry + 1))[c]
    else:
        memcpy(row, entry + 1, n * sizeof(double))


cdef class CachedSource(CountSource):
    cdef CountSource source
    cdef CountCache cache

    def __init__(self, CountSource source, CountCache cache):
        self.source, self.cache, self.n_species = source, cache, source.n_species

    cdef int leaf(self, int32_t species, Clade* out) except -1 nogil:
        cdef Key key = key_of(LEAF, scrambled(species), 0, 0)
        cdef Entry* entry = self.cache.find(key)
        if entry:
            borrow(entry, out)
            return 0
        self.source.leaf(species, out)
        self.cache.keep(key, NULL, 0, out)
        return 0

    cdef int join(self, const Clade* a, const Clade* b, Clade* out, double* agreeing) except -1 nogil:
        cdef Key key = key_of(UNION, a.key + b.key, 0, 0)
        if agreeing:
            key = key_of(ROW, min(a.key, b.key), max(a.key, b.key), 0)
        cdef Entry* entry = self.cache.find(key)
        if entry == NULL:
            self.source.join(a, b, out, agreeing)
            if agreeing:
                self.cache.keep_row(key, agreeing, self.n_species, out, NULL)
            else:
                self.cache.keep(key, NULL, 0, out)
            return 0
        borrow(entry, out)
        if agreeing:
            copy_row(entry, self.n_species, agreeing)
        return 0

    cdef int rivals(self, const Clade** three, Rivals* rivals, double* agreeing) except -1 nogil:
        cdef Key key = key_of(RIVALS, three[0].key, three[1].key, three[2].key)
        cdef Entry* entry = self.cache.find(key)
        if entry:
            rivals[0] = entry.rivals
            copy_row(entry, self.n_species, agreeing)
            return 0
        self.source.rivals(three, rivals, agreeing)
        self.cache.keep_row(key, agreeing, self.n_species, NULL, rivals)
        return 0

    cdef int resolutions(
        self, const Clade** three, bint quartets, Haste haste, double most, Resolutions* found
    ) except -1 nogil:
        cdef Key key = key_of(RESOLUTIONS + 2 * haste + quartets, three[0].key, three[1].key, three[2].key)
        cdef Entry* entry = self.cache.find(key)
        if entry:
            memcpy(found, entry + 1, sizeof(Resolutions))
            return 0
        self.source.resolutions(three, quartets, haste, most, found)
        self.cache.keep(key, found, sizeof(Resolutions), NULL)
        if quartets and haste == BY_SPREAD and not found.hopeless:  # so the stricter test would not have stopped either
            key.question = RESOLUTIONS + 2 * BY_BOUND + quartets
            self.cache.keep(key, found, sizeof(Resolutions), NULL)
        return 0

    cdef int agreement(self, const Clade* a, const Clade* b, bint quartets, wide_count* total) except -1 nogil:
        cdef Key key = key_of(AGREEMENT + quartets, min(a.key, b.key), max(a.key, b.key), 0)
        cdef Entry* entry = self.cache.find(key)
        if entry:
            memcpy(total, entry + 1, sizeof(wide_count))
            return 0
        self.source.agreement(a, b, quartets, total)
        self.cache.keep(key, total, sizeof(wide_count), NULL)
        return 0
