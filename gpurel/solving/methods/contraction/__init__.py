"""The paper's scheme for the reliability."""
