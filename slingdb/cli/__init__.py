"""The `slingdb` command: arguments in, calls of the public interface out."""
