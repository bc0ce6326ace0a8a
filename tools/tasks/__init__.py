"""The tasks of `tools.quality`. Each yields a method and its score, through the public interface."""
