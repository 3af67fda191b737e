/* Loads a matrix or a vector, and makes one rank's complaint that of all. */
#include "io/reader.h"
#include <crisp/io.h>
#include <strings.h>

/* The option may give the mark itself, or the word at its place in `words`. */
static PetscErrorCode GetMark(MPI_Comm comm, const char *option, const char *marks, const char *const *words,
                              const char *choices, char *mark)
{
  char      text[32] = "";
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, option, text, sizeof text, &set));
  for (int i = 0; marks[i]; i++)
    if (strcasecmp(text, words[i]) == 0 || (text[0] == marks[i] && !text[1])) *mark = marks[i];
  CrispRequire(*mark || !set, comm, "The option %s must be %s, not '%s'", option, choices, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetTextOptions(MPI_Comm comm, CrispTextOptions *options)
{
  static const char *const delimiters[] = {"comma", "semicolon", "tab", "space", "bar"}, *const decimals[] = {"point",
                                                                                                              "comma"};
  PetscBool header = PETSC_FALSE, set;

  PetscFunctionBegin;
  PetscCall(GetMark(comm, "-table_delimiter", ",;\t |", delimiters, "comma, semicolon, tab, space or bar",
                    &options->delimiter));
  PetscCall(GetMark(comm, "-table_decimal", ".,", decimals, "point or comma", &options->decimal));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-table_encoding", options->encoding, sizeof options->encoding, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-table_header", &header, &set));
  if (set) options->header = header ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLoadBegin(MPI_Comm comm, const char *text, const char *default_name, CrispSource *source,
                              CrispBuilder *builder)
{
  MPI_Comm    machine;
  PetscMPIInt neighbours;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &builder->rank));
  PetscCallMPI(MPI_Comm_size(comm, &builder->ranks));
  PetscCallMPI(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine));
  PetscCallMPI(MPI_Comm_size(machine, &neighbours));
  PetscCallMPI(MPI_Comm_free(&machine));
  builder->memory = CrispMemoryLimit(neighbours);
  CrispSourceOpen(text, default_name, source, &builder->fault);
  PetscCall(GetTextOptions(comm, &source->text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(MPI_Comm comm, const char *text, const char *default_name, CrispBuilder *builder)
{
  CrispSource source;

  PetscFunctionBegin;
  PetscCall(CrispLoadBegin(comm, text, default_name, &source, builder));
  if (!CrispFaulted(&builder->fault)) CrispRead(&source, builder);
  PetscCall(CrispFaultShare(comm, &builder->fault));
  if (CrispFaulted(&builder->fault)) CrispBuilderDestroy(builder);
  CrispRequire(!CrispFaulted(&builder->fault), comm, "%s: %s", text, builder->fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatLoad(MPI_Comm comm, const char *source, const char *default_name, Mat *A)
{
  CrispBuilder builder = {0};

  PetscFunctionBegin;
  PetscCall(Load(comm, source, default_name, &builder));
  PetscCall(CrispBuilderToMat(comm, &builder, A));
  CrispBuilderDestroy(&builder);
  PetscCall(CrispFaultShare(comm, &builder.fault));
  if (CrispFaulted(&builder.fault)) PetscCall(MatDestroy(A));
  CrispRequire(*A, comm, "%s: %s", source, builder.fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispVecLoad(MPI_Comm comm, const char *source, const char *default_name, Vec *v)
{
  CrispBuilder builder = {.vector = PETSC_TRUE};

  PetscFunctionBegin;
  PetscCall(Load(comm, source, default_name, &builder));
  PetscCall(CrispBuilderToVec(comm, &builder, v));
  CrispBuilderDestroy(&builder);
  PetscFunctionReturn(PETSC_SUCCESS);
}
