"""The node state machines, their links, faults and repair. Nothing here does any I/O."""
