/* Writes ThunderSTORM's CSV, frame by frame. */
#include "models/microscopy/journal.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static const char header[] = "\"id\",\"frame\",\"x [nm]\",\"y [nm]\",\"sigma [nm]\",\"intensity [photon]\","
                             "\"offset [photon]\",\"bkgstd [photon]\",\"uncertainty [nm]\"\n";

uint64_t CrispHash(uint64_t hash, const void *bytes, size_t length)
{
  const uint64_t basis = 0xcbf29ce484222325U;

  hash ^= basis;
  for (size_t i = 0; i < length; i++) hash = (hash ^ ((const unsigned char *)bytes)[i]) * 0x100000001b3U;
  return hash ^ basis;
}

static PetscBool Failed(CrispJournal *journal, const char *path)
{
  return CrispFaultSet(&journal->fault, "%s: cannot write it: %s", path, strerror(errno));
}

static PetscBool Append(CrispJournal *journal, const char *text, size_t length)
{
  journal->written.bytes += (int64_t)length;
  journal->written.checksum = CrispHash(journal->written.checksum, text, length);
  return fwrite(text, 1, length, journal->table) == length || Failed(journal, journal->partial);
}

/* Whether the file begins with the bytes that the bookmark describes. They are also written to `copy`, if not NULL. */
static PetscBool Matches(const char *path, const CrispBookmark *mark, FILE *copy)
{
  FILE    *file = fopen(path, "rb");
  char     block[1 << 14];
  int64_t  left = mark->bytes;
  uint64_t checksum = 0;

  for (size_t got = 1; file && left > 0 && got > 0; left -= (int64_t)got) {
    got = fread(block, 1, PetscMin((size_t)left, sizeof block), file);
    checksum = CrispHash(checksum, block, got);
    if (copy && fwrite(block, 1, got, copy) != got) break;
  }
  if (file) fclose(file);
  return left == 0 && checksum == mark->checksum;
}

/* A killed run has left its rows in OUT.partial, and a stopped one in OUT. */
static PetscBool TakeUp(CrispJournal *journal, FILE *bookmark, uint64_t signature)
{
  CrispBookmark  *mark = &journal->done;
  const PetscBool whole = fread(mark, sizeof *mark, 1, bookmark) == 1;

  fclose(bookmark);
  if (!whole || mark->signature != signature)
    return CrispFaultSet(&journal->fault,
                         "%s: it was written for another stack, other options or another version. "
                         "Leave out -resume to start again",
                         journal->resume);
  journal->written = *mark;
  if (Matches(journal->partial, mark, NULL))
    return (truncate(journal->partial, mark->bytes) == 0 && (journal->table = fopen(journal->partial, "ab"))) ||
           Failed(journal, journal->partial);
  if (!Matches(journal->path, mark, NULL))
    return CrispFaultSet(&journal->fault,
                         "%s: it is missing or has changed since the run stopped. "
                         "Leave out -resume to start again",
                         journal->path);
  return ((journal->table = fopen(journal->partial, "wb")) && Matches(journal->path, mark, journal->table)) ||
         Failed(journal, journal->partial);
}

PetscBool CrispJournalOpen(const char *path, uint64_t signature, PetscBool resume, CrispJournal *journal)
{
  struct stat status;
  char       *target = lstat(path, &status) == 0 && S_ISLNK(status.st_mode) ? realpath(path, NULL) : NULL;
  FILE       *bookmark;

  *journal = (CrispJournal){.resume_file = -1, .written.signature = signature};
  snprintf(journal->path, sizeof journal->path, "%s", target ? target : path);
  free(target);
  snprintf(journal->partial, sizeof journal->partial, "%s.partial", journal->path);
  snprintf(journal->resume, sizeof journal->resume, "%s.resume", journal->path);
  if (resume && (bookmark = fopen(journal->resume, "rb"))) return TakeUp(journal, bookmark, signature);
  if (!(journal->table = fopen(journal->partial, "wb"))) return Failed(journal, journal->partial);
  return Append(journal, header, strlen(header));
}

PetscBool CrispJournalAdd(CrispJournal *journal, PetscInt frame, const CrispLocalization *row)
{
  char      line[512];
  const int length = snprintf(line, sizeof line, "%lld,%" PetscInt_FMT ",%.2f,%.2f,%.2f,%.6g,%.4g,%.4g,%.2f\n",
                              (long long)++journal->written.rows, frame, row->x, row->y, row->sigma, row->intensity,
                              row->offset, row->noise, row->uncertainty);

  return Append(journal, line, length);
}

PetscBool CrispJournalEndFrame(CrispJournal *journal)
{
  if (CrispFaulted(&journal->fault) || fflush(journal->table) != 0) return Failed(journal, journal->partial);
  journal->written.frames++;
  journal->done = journal->written;
  if (journal->resume_file < 0) journal->resume_file = open(journal->resume, O_WRONLY | O_CREAT | O_TRUNC, 0666);
  return pwrite(journal->resume_file, &journal->done, sizeof journal->done, 0) == sizeof journal->done ||
         Failed(journal, journal->resume);
}

PetscBool CrispJournalClose(CrispJournal *journal, PetscBool complete)
{
  const int   file = fileno(journal->table);
  struct stat earlier;

  if (journal->resume_file >= 0) close(journal->resume_file);
  if (stat(journal->path, &earlier) == 0) fchmod(file, earlier.st_mode & 0777);
  if (fflush(journal->table) != 0 || ftruncate(file, journal->done.bytes) != 0 || (fsync(file) != 0 && errno != EINVAL))
    Failed(journal, journal->partial);
  fclose(journal->table);
  if (journal->done.frames == 0) unlink(journal->partial);
  else if (!CrispFaulted(&journal->fault) && rename(journal->partial, journal->path) != 0)
    Failed(journal, journal->path);
  if (complete && !CrispFaulted(&journal->fault)) unlink(journal->resume);
  return !CrispFaulted(&journal->fault);
}
