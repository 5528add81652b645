"""PaXini PX-6AX GEN3 modules: their taxel layouts, the wire format and the board."""
