"""Linear algebra for the methods: no I/O, no clock."""
