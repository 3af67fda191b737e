/* Hashes that tell contents apart. They are no defence against forgery. Files keep them, so they must not change. */
#ifndef CRISP_BASE_HASH_H
#define CRISP_BASE_HASH_H

#include "base/base.h"

/* The finaliser of Steele, Lea and Flood's SplitMix64. */
static inline uint64_t CrispMix(uint64_t bits)
{
  bits += 0x9e3779b97f4a7c15U;
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
  return bits ^ (bits >> 31);
}

/* A value at its place in an array. The array's hash is the sum of these, which ranks can share in any way. */
static inline uint64_t CrispHashEntry(uint64_t place, double value)
{
  const union {
    double   real;
    uint64_t bits;
  } number = {value};

  return CrispMix((place + 1) * 0xd1342543de82ef95U ^ number.bits);
}

/* Not collective. FNV-1a. Start from 0. */
uint64_t CrispHash(uint64_t hash, const void *bytes, size_t length);
/* Of the nonzero entries, whatever the ranks and the storage. M is sparse or dense. */
PetscErrorCode CrispVecHash(Vec v, uint64_t *hash);
PetscErrorCode CrispMatHash(Mat M, uint64_t *hash);

#endif
