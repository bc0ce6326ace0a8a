"""The `slingdb` command, which turns arguments into calls of the public interface."""
