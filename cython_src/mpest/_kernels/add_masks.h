/* The inner loops of the table of triples, compiled once per instruction set and chosen at run time.

   A mask has one bit for each of 512 slots. Masks are summed bit by bit in planes: plane p holds binary digit p of
   every count, so one logical operation serves 512 counts (Harley and Seal's carry-save adders). */
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define MASK_BITS 512
#define MASK_BYTES 64
#define GENES_A_GROUP 128
#define PLANES 10 /* so at most 1,023 genes are summed at once */

/* A group's masks lie by node and then by gene. Its cells, and the places of its leaves, lie in lines of 32 slots, by
   line and then by gene. So a gene is always a constant away. The spare line keeps a gene's lines apart in the cache. */
#define NODE_BYTES (GENES_A_GROUP * MASK_BYTES)
#define LINE 32
#define LINE_STRIDE ((GENES_A_GROUP + 1) * LINE)

/* In one gene's first lines, give the node to the cell of each leaf whose place is in [first, first + size). */
typedef void (*paint_t)(uint16_t *cells, const uint16_t *places, size_t n_lines, uint16_t node, uint16_t first,
                        uint16_t size);
/* For each slot b < n_rows and each gene of a group, add the mask of the node in b's cell to planes[b].
   Only the first `width` bits need be right. */
typedef void (*add_masks_t)(const uint8_t *masks, const uint16_t *cells, size_t n_rows, size_t width, uint8_t *planes);
/* Write out the first `n_slots` counts of one set of planes, rounded up to 32. */
typedef void (*read_planes_t)(const uint8_t *planes, size_t n_slots, uint16_t *counts);

#define DEFINE_PAINT(name, attributes)                                                                           \
    attributes static void name(uint16_t *restrict cells, const uint16_t *restrict places, size_t n_lines,       \
                                uint16_t node, uint16_t first, uint16_t size) {                                  \
        for (; n_lines; n_lines--, cells += LINE_STRIDE, places += LINE_STRIDE)                                  \
            _Pragma("GCC unroll 1") for (int k = 0; k < LINE; k++) {                                             \
                uint16_t inside = -((uint16_t)(places[k] - first) < size);                                       \
                cells[k] = (node & inside) | (cells[k] & ~inside);                                               \
            }                                                                                                    \
    }

#define MASK(g) *(const mask_t *)(own_masks + (g) * MASK_BYTES + (size_t)own_cells[(g) * LINE] * NODE_BYTES)
#define ADD3(carry, sum, x, y)                    \
    {                                             \
        mask_t x_ = x, y_ = y;                    \
        sum = ODD(sum, x_, y_);                   \
        carry = CARRY_OF(x_, y_, sum);            \
    }
#define ODD(x, y, z) (x ^ y ^ z)
#define CARRY_OF(x, y, sum) ((x & y) | ((x ^ y) & ~sum))
#define ADD4_MASKS(carry, g)                     \
    ADD3(two_a, ones, MASK(g), MASK(g + 1))      \
    ADD3(two_b, ones, MASK(g + 2), MASK(g + 3))  \
    ADD3(carry, twos, two_a, two_b)
#define ADD16_MASKS(sixteens)                                                            \
    ADD4_MASKS(four_a, 0) ADD4_MASKS(four_b, 4) ADD3(eight_a, fours, four_a, four_b)     \
    ADD4_MASKS(four_a, 8) ADD4_MASKS(four_b, 12) ADD3(eight_b, fours, four_a, four_b)    \
    ADD3(sixteens, eights, eight_a, eight_b)
#define PLANE(p) *(mask_t *)(plane + (p) * MASK_BYTES)
#define DEFINE_ADD_MASKS(name, vector_bytes, attributes)                                                         \
    attributes static void name(const uint8_t *masks, const uint16_t *cells, size_t n_rows, size_t width,        \
                                uint8_t *planes) {                                                               \
        typedef uint64_t mask_t __attribute__((vector_size(vector_bytes), may_alias));                           \
        for (size_t b = 0; b < n_rows; b++)                                                                      \
            for (size_t byte = 0; 8 * byte < width; byte += vector_bytes) {                                      \
                uint8_t *plane = planes + b * PLANES * MASK_BYTES + byte;                                        \
                const uint8_t *own_masks = masks + byte;                                                         \
                const uint16_t *own_cells = cells + b / LINE * LINE_STRIDE + b % LINE;                           \
                mask_t ones = PLANE(0), twos = PLANE(1), fours = PLANE(2), eights = PLANE(3);                    \
                mask_t two_a, two_b, four_a, four_b, eight_a, eight_b, carries[GENES_A_GROUP / 16];              \
                for (int i = 0; i < GENES_A_GROUP / 16; i++) {                                                   \
                    ADD16_MASKS(carries[i])                                                                      \
                    own_cells += 16 * LINE, own_masks += 16 * MASK_BYTES;                                        \
                }                                                                                                \
                PLANE(0) = ones, PLANE(1) = twos, PLANE(2) = fours, PLANE(3) = eights;                           \
                int p = 4;                                                                                       \
                for (int count = GENES_A_GROUP / 32; count; count /= 2, p++)                                     \
                    for (int i = 0; i < count; i++)                                                              \
                        ADD3(carries[i], PLANE(p), carries[2 * i], carries[2 * i + 1])                           \
                for (; p < PLANES; p++) {                                                                        \
                    mask_t before = PLANE(p);                                                                    \
                    PLANE(p) = before ^ carries[0];                                                              \
                    carries[0] &= before;                                                                        \
                }                                                                                                \
            }                                                                                                    \
    }

DEFINE_PAINT(paint_portable, )
DEFINE_ADD_MASKS(add_masks_portable, 16, )

static void read_planes_portable(const uint8_t *planes, size_t n_slots, uint16_t *counts) {
    typedef uint16_t eight __attribute__((vector_size(16)));
    const eight bits = {1, 2, 4, 8, 16, 32, 64, 128};
    for (size_t byte = 0; 8 * byte < n_slots; byte++) {
        eight total = {0};
        for (int p = PLANES - 1; p >= 0; p--)
            total += total - (eight)((bits & (uint16_t)planes[p * MASK_BYTES + byte]) != 0);
        memcpy(counts + 8 * byte, &total, sizeof total);
    }
}

#if defined(__x86_64__)
#include <immintrin.h>

DEFINE_PAINT(paint_avx2, __attribute__((target("avx2"))))
DEFINE_PAINT(paint_avx512, __attribute__((target("avx512f,avx512bw"))))
DEFINE_ADD_MASKS(add_masks_avx2, 32, __attribute__((target("avx2"))))
#undef ODD
#undef CARRY_OF
#define ODD(x, y, z) (mask_t) _mm512_ternarylogic_epi64((__m512i)x, (__m512i)y, (__m512i)z, 0x96)
#define CARRY_OF(x, y, sum) (mask_t) _mm512_ternarylogic_epi64((__m512i)x, (__m512i)y, (__m512i)sum, 0xD4)
DEFINE_ADD_MASKS(add_masks_avx512, 64, __attribute__((target("avx512f,avx512bw"))))

__attribute__((target("avx512f,avx512bw")))
static void read_planes_avx512(const uint8_t *planes, size_t n_slots, uint16_t *counts) {
    for (size_t word = 0; 32 * word < n_slots; word++) {
        __m512i total = _mm512_setzero_si512();
        for (int p = 0; p < PLANES; p++) {
            __mmask32 set;
            memcpy(&set, planes + p * MASK_BYTES + 4 * word, sizeof set);
            total = _mm512_mask_add_epi16(total, set, total, _mm512_set1_epi16(1 << p));
        }
        _mm512_storeu_si512(counts + 32 * word, total);
    }
}
#endif

/* Level 0 is portable, 1 is AVX2, 2 is AVX-512. NULL where this processor lacks the level. */
static add_masks_t add_masks_at(int level) {
#if defined(__x86_64__)
    if (level == 1 && __builtin_cpu_supports("avx2")) return add_masks_avx2;
    if (level == 2 && __builtin_cpu_supports("avx512bw")) return add_masks_avx512;
#endif
    return level == 0 ? add_masks_portable : NULL;
}

static paint_t paint_at(int level) {
#if defined(__x86_64__)
    if (level) return level == 1 ? paint_avx2 : paint_avx512;
#endif
    return paint_portable;
}

static read_planes_t read_planes_at(int level) {
#if defined(__x86_64__)
    if (level == 2) return read_planes_avx512;
#endif
    return read_planes_portable;
}
