"""Where text enters and leaves: decoding, YAML, tables, atomic writes and the cache."""
