"""slingdb on 64-bit ARM, under emulation."""
