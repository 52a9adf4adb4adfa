"""The constraint families. Each appends rows to the QP, and names what its rows guard."""
