decode_sources = cli/decode/command.c \
	cli/decode/archive.c cli/decode/archive.h cli/decode/capture.c cli/decode/capture.h \
	cli/decode/input.c cli/decode/input.h cli/decode/signature.c cli/decode/signature.h \
	cli/decode/packet_log.c cli/decode/packet_log.h cli/decode/wav.c cli/decode/wav.h
