/* What every source file uses: errors that all ranks share, reductions, and small Vec helpers. */
#ifndef CRISP_BASE_BASE_H
#define CRISP_BASE_BASE_H

#include "base/compat.h"
#include <crisp/operator.h>
#include <math.h>
#include <stdint.h>

#define CrispComm(object) PetscObjectComm((PetscObject)(object))
#define CrispCount(array) ((PetscInt)(sizeof(array) / sizeof((array)[0])))

/* Resizes *array, which may be NULL. */
#define CrispReallocate(array, count) PetscRealloc((size_t)(count) * sizeof **(array), array)

/* Refuses the user's input. The condition must be the same on every rank. */
#define CrispRequire(condition, comm, ...) PetscCheck(condition, comm, PETSC_ERR_USER_INPUT, __VA_ARGS__)

/* Compiles a function once for each vector width; the loader picks the one that the processor runs. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) &&                           \
    !defined(__SANITIZE_ADDRESS__)
#define CRISP_HAVE_VECTOR_CLONES
#define CRISP_VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define CRISP_VECTORISED
#endif

/* Asks for entries that a later loop will read. Short loops that take turns defeat the processor's own foresight. */
static inline void CrispPrefetch(const PetscReal *entries, size_t n)
{
  for (size_t k = 0; k < n; k += 64 / sizeof *entries) __builtin_prefetch(entries + k);
}

/* A complaint that perhaps only one rank has. Start from {0}. */
typedef struct {
  char text[1024];
} CrispFault;

/* Not collective. The first complaint stands. Returns false, so that a parser can `return CrispFaultSet(...)`. */
PetscBool CrispFaultSet(CrispFault *fault, const char *format, ...) __attribute__((format(printf, 2, 3)));
#define CrispFaulted(fault) ((fault)->text[0] != 0)
/* Gives every rank the complaint of the lowest rank that has one. */
PetscErrorCode CrispFaultShare(MPI_Comm comm, CrispFault *fault);
/* Shares the complaint and, if there is one, fails with it on every rank. */
PetscErrorCode CrispFaultRaise(MPI_Comm comm, CrispFault *fault);

/* In-place reductions over the ranks. MPI counts in an int, so they go in pieces of this many values. */
enum { CRISP_MESSAGE_LENGTH = 1 << 22 };
PetscErrorCode CrispReduce(MPI_Comm comm, size_t n, void *values, MPI_Datatype type, MPI_Op operation);
PetscErrorCode CrispSum(MPI_Comm comm, size_t n, PetscReal *values);
/* `riders` may be NULL. */
PetscErrorCode CrispSumWithRiders(MPI_Comm comm, size_t n, PetscReal *values, CrispRiders *riders);
PetscErrorCode CrispMax(MPI_Comm comm, size_t n, PetscReal *values);
PetscErrorCode CrispAny(MPI_Comm comm, PetscBool *flag);
/* Fills `all` with each rank's n items of `size` bytes, in the order of the ranks. It must have room for them.
   `mine` is MPI_IN_PLACE if this rank's are there already. */
PetscErrorCode CrispGather(MPI_Comm comm, size_t n, size_t size, const void *mine, void *all);
PetscErrorCode CrispBroadcast(MPI_Comm comm, size_t n, void *values, MPI_Datatype type, PetscMPIInt root);

/* Points *slot at a new PETSc object (or NULL), and moves the reference. */
PetscErrorCode CrispReplace(void *slot, void *object);

/* Not collective. Keeps data with a PETSc object, and destroys what had that name. Any of `data`, `destroy` and the
   object that is asked may be NULL. */
PetscErrorCode CrispAttach(void *object, const char *name, void *data, PetscErrorCode (*destroy)(void *));
void          *CrispAttached(void *object, const char *name);
/* PetscFree(), as a function. */
PetscErrorCode CrispFree(void *memory);

/* Not collective. A number that grows whenever the object changes; 0 for NULL. */
PetscObjectState CrispState(void *object);

/* Each takes any number of Vec pointers. New vectors are zero. */
#define CrispVecsDuplicate(model, ...) CrispVecListDuplicate(model, (Vec *[]){__VA_ARGS__, NULL})
#define CrispVecsDestroy(...) CrispVecListDestroy((Vec *[]){__VA_ARGS__, NULL})
PetscErrorCode CrispVecListDuplicate(Vec model, Vec *const *list);
PetscErrorCode CrispVecListDestroy(Vec *const *list);

/* A zero vector with this rank's share given, or PETSC_DECIDE. */
PetscErrorCode CrispVecCreate(MPI_Comm comm, PetscInt local_size, PetscInt size, Vec *v);
/* values[i] = v[indices[i]], wherever that entry lives. */
PetscErrorCode CrispVecFetch(Vec v, PetscInt n, const PetscInt *indices, PetscReal *values);
/* Copies between vectors of one length whose layouts and orders may differ. */
PetscErrorCode CrispVecRedistribute(Vec from, Vec to);
/* Gives every rank all of v, in an array of its length; and takes this rank's share of such an array. */
PetscErrorCode CrispVecToAll(Vec v, PetscReal *whole);
PetscErrorCode CrispVecFromAll(const PetscReal *whole, Vec v);
/* Not collective. For scratch vectors, or NULL: each becomes zero, and takes no memory until it is written again. */
#define CrispVecsRest(...) CrispVecListRest(sizeof((Vec[]){__VA_ARGS__}) / sizeof(Vec), (Vec[]){__VA_ARGS__})
PetscErrorCode CrispVecListRest(size_t count, const Vec *list);
/* Not collective. Returns memory that has been freed to the system. */
void CrispTrimHeap(void);
/* Not collective. Makes the large arrays of the whole process cost fewer page faults. */
void CrispTuneAllocation(void);
/* v = max(v, 0). */
PetscErrorCode CrispVecClipNegative(Vec v);
PetscErrorCode CrispVecCountNonzeros(Vec v, PetscInt *count);
PetscErrorCode CrispVecIsFinite(Vec v, PetscBool *finite);

/* Uniform on [0, 1), and a function of its arguments alone, so that draws do not depend on the number of ranks. */
PetscReal CrispRandom(uint64_t seed, uint64_t index);
PetscReal CrispRandomNormal(uint64_t seed, uint64_t index);
/* Fill v with ±1, and with standard normal draws. */
PetscErrorCode CrispVecSetRandomSigns(Vec v, uint64_t seed);
PetscErrorCode CrispVecSetRandomNormal(Vec v, uint64_t seed);

/* powers[i] = bases[i]^exponent for positive bases, vectorised. The arrays may be the same. */
void CrispPowers(PetscInt n, const PetscReal *bases, PetscReal exponent, PetscReal *powers);

#endif
