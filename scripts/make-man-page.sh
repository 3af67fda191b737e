#!/bin/sh
# Prints the man page, made from what the program says of itself.
# Usage: make-man-page.sh PROGRAM
set -eu

# In a help text, an indented line is a term and its meaning, and a short line before such lines is a heading.
to_roff() {
  sed 's/\\/\\e/g; s/-/\\-/g' | awk '
    function text(line) { print "\\&" line }
    function flush(before_terms) {
      if (held != "" && before_terms && length(held) < 60 && held !~ /\.$/) print ".PP\n.B \"" held "\""
      else if (held != "") { if (!in_paragraph) print ".PP"; text(held); in_paragraph = 1 }
      held = ""
    }
    /^$/ { flush(0); in_paragraph = 0; next }
    /^(Usage: +| +)(\[mpirun.*\] )?crisp / { flush(0); sub(/^(Usage:)? +/, ""); print ".PP\n\\fB" $0 "\\fR"; next }
    /^    / { flush(0); sub(/^ +/, ""); text($0); next }
    /^  / {
      flush(1); in_paragraph = 0; sub(/^ +/, "")
      if (match($0, /  +/)) { print ".TP\n\\fB" substr($0, 1, RSTART - 1) "\\fR"; text(substr($0, RSTART + RLENGTH)) }
      else { print ".PP"; text($0) }
      next
    }
    { flush(0); held = $0 }
    END { flush(0) }'
}

overview=$("$1" -help)
cat <<ROFF
.TH CRISP 1 "" "$("$1" -version)" "User Commands"
.nh
.ad l
.SH NAME
crisp \- solve nonconvex sparse inverse problems
.SH DESCRIPTION
ROFF
printf '%s\n' "$overview" | to_roff
for command in $(printf '%s\n' "$overview" | sed -n 's/^  \([a-z][a-z]*\)  .*/\1/p'); do
  help=$("$1" "$command" -help)
  echo ".SH \"CRISP $(echo "$command" | tr '[:lower:]' '[:upper:]')\""
  printf '%s\n' "$help" | to_roff
done
cat <<'ROFF'
.SH FILES
Under the prefix of the installation:
.TP
.I share/doc/crisp/docs/
The manual.
.TP
.I share/crisp/petsc\-options/
Files for \fB\-options_file\fR.
.TP
.I share/crisp/examples/
Programs that use the library.
.SH "SEE ALSO"
.BR mpirun (1)
ROFF
