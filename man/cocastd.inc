[SIGNALS]
.TP
.B SIGTERM
Stop transmitting, and exit.
.TP
.B SIGHUP
Read the settings file again.

[FILES]
.TP
.I /etc/cocast/cocastd.json
The settings of \fBcocastd.service\fR. Nothing is transmitted until its \fBlimits\fR allow it.
.TP
.I /etc/cocast/NAME.json
The settings of \fBcocastd@NAME.service\fR, for a host with several radios.
.TP
.I /etc/cocast/token
The token that all nodes of a network share.
.TP
.I /var/lib/cocast
The network's settings, the stop latch, campaigns and recordings.
