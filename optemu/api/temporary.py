"""Moved to optemu.storage.temporary."""

from optemu.storage.temporary import kept_in as kept_in
