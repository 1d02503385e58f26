"""The version of this optemu."""

VERSION = "0.2.0"
