/* Writes ThunderSTORM's CSV, frame by frame. */
#include "models/microscopy/journal.h"
#include "io/atomic_file.h"
#include "io/label.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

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

static uint64_t Seal(const CrispBookmark *mark)
{
  return CrispHash(0, mark, offsetof(CrispBookmark, seal));
}

/* Why the bookmark cannot be used, or NULL. */
static const char *ReadBookmark(FILE *file, const CrispJournalSubject *subject, CrispBookmark *mark)
{
  const size_t size = fread(mark, 1, sizeof *mark, file);

  fclose(file);
  if (size != CRISP_UNSEALED_BOOKMARK_BYTES && (size != sizeof *mark || mark->seal != Seal(mark))) return "is damaged";
  if (mark->signature != subject->signature) return "was written for another stack, other options or another version";
  const uint64_t source = subject->source(subject->context, mark->frames);

  if (size == sizeof *mark && mark->source != source) return "was written for another stack or PSF";
  mark->source = source;
  return NULL;
}

/* A killed run has left its rows in OUT.partial, and a stopped one in OUT. */
static PetscBool TakeUp(CrispJournal *journal, FILE *bookmark, const CrispJournalSubject *subject)
{
  CrispBookmark *mark = &journal->done;
  const char    *trouble = ReadBookmark(bookmark, subject, mark);

  if (trouble)
    return CrispFaultSet(&journal->fault, "%s: it %s. Leave out -resume to start again", journal->resume, trouble);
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

/* Of a later run of the same job that was killed. */
static void DropLeftovers(const CrispJournal *journal, const CrispJournalSubject *subject)
{
  FILE         *file = fopen(journal->resume, "rb");
  CrispBookmark mark;

  if (!file || ReadBookmark(file, subject, &mark)) return;
  unlink(journal->resume);
  unlink(journal->partial);
}

PetscBool CrispJournalOpen(const char *path, const CrispJournalSubject *subject, PetscBool resume,
                           CrispJournal *journal)
{
  struct stat   status;
  char         *target = lstat(path, &status) == 0 && S_ISLNK(status.st_mode) ? realpath(path, NULL) : NULL;
  FILE         *bookmark;
  CrispBookmark label;

  *journal = (CrispJournal){.resume_file = -1, .written.signature = subject->signature};
  journal->written.source = subject->source(subject->context, 0);
  snprintf(journal->path, sizeof journal->path, "%s", target ? target : path);
  free(target);
  snprintf(journal->partial, sizeof journal->partial, "%s.partial", journal->path);
  snprintf(journal->resume, sizeof journal->resume, "%s.resume", journal->path);
  journal->finished = CrispLabelRead(journal->path, &label, sizeof label) && label.signature == subject->signature &&
                      label.frames == subject->frames &&
                      label.source == subject->source(subject->context, label.frames);
  journal->resumes = resume;
  if (resume && journal->finished) {
    journal->done = journal->written = label;
    DropLeftovers(journal, subject);
    return PETSC_TRUE;
  }
  if (resume && (bookmark = fopen(journal->resume, "rb"))) return TakeUp(journal, bookmark, subject);
  return (journal->table = fopen(journal->partial, "wb")) || Failed(journal, journal->partial);
}

PetscBool CrispJournalBegin(CrispJournal *journal, const CrispCalibration *calibration)
{
  char      line[512];
  const int length = snprintf(line, sizeof line,
                              "\"id\",\"frame\",\"x [nm]\",\"y [nm]\",%s,\"intensity [photon]\","
                              "\"offset [photon]\",\"bkgstd [photon]\",\"uncertainty [nm]\"\n",
                              calibration->stretch_spread > 0 ? "\"sigma1 [nm]\",\"sigma2 [nm]\"" : "\"sigma [nm]\"");

  journal->written.calibration = *calibration;
  return !journal->table || journal->written.bytes > 0 || Append(journal, line, length);
}

PetscBool CrispJournalAdd(CrispJournal *journal, PetscInt frame, const CrispLocalization *row)
{
  char line[512], second_width[64] = "";

  if (journal->written.calibration.stretch_spread > 0)
    snprintf(second_width, sizeof second_width, ",%.2f", row->sigmas[CRISP_Y]);
  const int length = snprintf(line, sizeof line, "%lld,%" PetscInt_FMT ",%.2f,%.2f,%.2f%s,%.6g,%.4g,%.4g,%.2f\n",
                              (long long)++journal->written.rows, frame, row->x, row->y, row->sigmas[CRISP_X],
                              second_width, row->intensity, row->offset, row->noise, row->uncertainty);

  return Append(journal, line, length);
}

PetscBool CrispJournalEndFrame(CrispJournal *journal)
{
  if (CrispFaulted(&journal->fault) || (journal->table && fflush(journal->table) != 0))
    return Failed(journal, journal->partial);
  journal->written.frames++;
  journal->written.seal = Seal(&journal->written);
  memcpy(&journal->done, &journal->written, sizeof journal->done);
  if (!journal->table) return PETSC_TRUE;
  if (journal->resume_file < 0) journal->resume_file = open(journal->resume, O_WRONLY | O_CREAT, 0666);
  return pwrite(journal->resume_file, &journal->done, sizeof journal->done, 0) == sizeof journal->done ||
         Failed(journal, journal->resume);
}

static void Publish(CrispJournal *journal, PetscBool complete)
{
  if (rename(journal->partial, journal->path) != 0) {
    Failed(journal, journal->path);
    return;
  }
  CrispSyncFolderOf(journal->path);
  if (!complete) return;
  CrispLabelWrite(journal->path, &journal->done, sizeof journal->done, journal->resumes);
  unlink(journal->resume);
}

PetscBool CrispJournalClose(CrispJournal *journal, PetscBool complete)
{
  if (!journal->table) return PETSC_TRUE;
  const int   file = fileno(journal->table);
  struct stat earlier;

  if (journal->resume_file >= 0) close(journal->resume_file);
  if (stat(journal->path, &earlier) == 0) fchmod(file, earlier.st_mode & 0777);
  if (fflush(journal->table) != 0 || ftruncate(file, journal->done.bytes) != 0 || (fsync(file) != 0 && errno != EINVAL))
    Failed(journal, journal->partial);
  fclose(journal->table);
  if (journal->finished && !complete) unlink(journal->resume);
  if (journal->done.frames == 0 || (journal->finished && !complete)) unlink(journal->partial);
  else if (!CrispFaulted(&journal->fault)) Publish(journal, complete);
  return !CrispFaulted(&journal->fault);
}
