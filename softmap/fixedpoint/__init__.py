"""Number formats, tables and bit-exact integer models."""
