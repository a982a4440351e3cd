[EXIT STATUS]
0 for success, 2 for bad input, and 1 for any other failure.

[SEE ALSO]
.BR cocast (1),
.BR cocast\-lab (1),
.BR cocastd (8),
and the manual in the
.I share/doc/cocast
folder.
