"""Sizes past which input is refused at once. All are far above real use."""

MAX_ELEMENTS = 65_536
MAX_ANTENNAS = 64
MAX_STATES = 256
MAX_BENCH_FILE_BYTES = 1 << 20
MAX_CSV_BYTES = 32 << 20
MAX_ARRAY_FILE_BYTES = 128 << 20
MAX_MESSAGE_BYTES = 4 << 20
