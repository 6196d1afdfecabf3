"""The paper's scheme for counts by size."""
