"""The few requests that slingdb makes of a store, for each kind of store."""
