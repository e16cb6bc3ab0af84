"""Planning methods. Pure: a flight and a snapshot in, a plan out."""
