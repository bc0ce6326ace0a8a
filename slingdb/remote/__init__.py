"""An index in object storage: publishing one, and reading it through a local cache."""
