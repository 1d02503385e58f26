"""A node as a process: its sockets, the wire format and the fork server."""
